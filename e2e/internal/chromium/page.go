package chromium

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
)

// Load runs steps that lead to a new page, and waits for that page.
func (b *Browser) Load(steps ...chromedp.Action[chromedp.Void]) *Browser {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.tab, patience)
	defer cancel()
	_, err := chromedp.RunResponse(ctx, steps...)
	b.must(err)
	return b
}

// Open loads a path of the site, as if it were typed into the address bar.
func (b *Browser) Open(path string) *Browser {
	b.t.Helper()
	return b.Load(chromedp.Navigate(b.URL + path))
}

// Reload loads the page again.
func (b *Browser) Reload() *Browser {
	b.t.Helper()
	return b.Load(chromedp.Reload())
}

// Fill sets the value of a field, as pasting would.
func (b *Browser) Fill(selector, value string) *Browser {
	b.t.Helper()
	Evaluate[string](b, fmt.Sprintf("document.querySelector(%q).value = %q", selector, value))
	return b
}

// Texts returns what a person sees of each element that matches a selector.
func (b *Browser) Texts(selector string) []string {
	b.t.Helper()
	return Evaluate[[]string](b, fmt.Sprintf("[...document.querySelectorAll(%q)].map(element => element.innerText)", selector))
}

// Click clicks something that loads a new page.
func (b *Browser) Click(selector string) *Browser {
	b.t.Helper()
	return b.Load(chromedp.Click(chromedp.CSS(selector)))
}

// Press clicks something that a script handles. Follow it with AwaitPage.
func (b *Browser) Press(selector string) *Browser {
	b.t.Helper()
	Run(b, chromedp.Click(chromedp.CSS(selector)))
	return b
}

// Type types into the field on which the page has put the focus.
func (b *Browser) Type(keys string) *Browser {
	b.t.Helper()
	b.AwaitScript(`document.activeElement.tagName == "INPUT"`)
	Run(b, chromedp.KeyEvent(keys))
	return b
}

// Submit types, and sends the form with the Enter key.
func (b *Browser) Submit(keys string) *Browser {
	b.t.Helper()
	return b.Type(keys).Load(chromedp.KeyEvent("\r"))
}

// Back presses the Back button. A page from the back/forward cache fires no load
// event, so Back does not wait: follow it with AwaitPage.
func (b *Browser) Back() *Browser {
	b.t.Helper()
	history := Run(b, chromedp.NavigationEntries())
	Call(b, page.NavigateToHistoryEntry, page.NavigateToHistoryEntryParams{EntryID: history.Entries[history.CurrentIndex-1].ID})
	return b
}

// WantPage checks the path, and some of the text that a person sees.
func (b *Browser) WantPage(path string, texts ...string) *Browser {
	b.t.Helper()
	b.must(b.comparePage(path, texts))
	return b
}

// AwaitPage is WantPage for a page that is still to come.
func (b *Browser) AwaitPage(path string, texts ...string) *Browser {
	b.t.Helper()
	var err error
	eventually(func() bool {
		err = b.comparePage(path, texts)
		return err == nil
	})
	b.must(err)
	return b
}

// AwaitScript waits until a script is true, in this page or a later one.
func (b *Browser) AwaitScript(script string) *Browser {
	b.t.Helper()
	return b.Await(script, func() bool {
		holds, err := try(b, chromedp.Evaluate[bool](script))
		return err == nil && holds
	})
}

func (b *Browser) comparePage(path string, texts []string) error {
	shown, err := try(b, chromedp.Evaluate[[3]string](`[location.pathname, document.readyState, document.body.innerText]`))
	if err != nil {
		return err
	}
	at, state, text := shown[0], shown[1], shown[2]
	if at != path || state != "complete" || slices.ContainsFunc(texts, func(want string) bool { return !strings.Contains(text, want) }) {
		return fmt.Errorf("want %q at %s, got at %s (%s):\n%s", texts, path, at, state, text)
	}
	return nil
}

// WantNoText checks that a person sees none of the texts.
func (b *Browser) WantNoText(texts ...string) *Browser {
	b.t.Helper()
	shown := Evaluate[string](b, "document.body.innerText")
	for _, text := range texts {
		if strings.Contains(shown, text) {
			b.t.Fatalf("want no %q in:\n%s", text, shown)
		}
	}
	return b
}

// WantCount checks how many elements match a selector.
func (b *Browser) WantCount(selector string, want int) *Browser {
	b.t.Helper()
	if got := Evaluate[int](b, fmt.Sprintf("document.querySelectorAll(%q).length", selector)); got != want {
		b.t.Fatalf("%d elements match %s, want %d", got, selector, want)
	}
	return b
}

// WantFetch has the page's script send a request, and checks the status. A form
// that is not empty goes into the body.
func (b *Browser) WantFetch(method, path, form string, status int) *Browser {
	b.t.Helper()
	script := fmt.Sprintf(`fetch(%q, {method: %q, body: %q ? new URLSearchParams(%[3]q) : null}).then(r => r.status)`, path, method, form)
	if got := Evaluate[int](b, script); got != status {
		b.t.Fatalf("%s %s answered %d, want %d", method, path, got, status)
	}
	return b
}
