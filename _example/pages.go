package main

import (
	"embed"
	"html/template"
	"net/http"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/middleware"
)

//go:embed templates static
var assets embed.FS

// A page is what a template may show.
type page struct {
	Title, Problem string

	// Set by render.
	User                     string
	Remembered, Fresh, Bound bool
	FreshUntil               time.Time
	Notice                   notice
	Detour                   detour

	// For a form that is shown again.
	Typed  string
	Ticked bool

	// Retry is where "Try again" leads.
	Retry string
	// Unwatched keeps the page from opening its event stream.
	Unwatched bool

	Theft         *theft
	Devices       []middleware.Device
	Activity      []line
	Before, Older int64
}

func servePages(r *gin.Engine) {
	r.SetHTMLTemplate(template.Must(template.New("").Funcs(template.FuncMap{
		"deviceName":   deviceName,
		"when":         when,
		"clock":        func(t time.Time) string { return t.Local().Format("15:04 MST") },
		"secondsUntil": func(t time.Time) int { return int(time.Until(t).Seconds()) },
		"demoUsers":    func() []string { return demoUsers },
		"demoPassword": func() string { return demoPassword },
	}).ParseFS(assets, "templates/*.html")))
	for _, name := range []string{"style.css", "icon.svg", "forms.js", "watch.js", "bind.js", "countdown.js"} {
		r.StaticFileFS("/static/"+name, "static/"+name, http.FS(assets))
	}
}

func when(t time.Time) string { return t.Local().Format("2 Jan 2006, 15:04 MST") }

func render(c *gin.Context, status int, name string, p page) {
	p.User, p.Remembered, p.Fresh = middleware.UserID(c), middleware.IsRemembered(c), middleware.IsFresh(c)
	p.Bound, p.FreshUntil, p.Detour = middleware.IsBound(c), middleware.FreshUntil(c), detourOf(c)
	if status != http.StatusServiceUnavailable { // in an outage the user is unknown, so a notice waits
		p.Notice = takeNotice(c)
	}
	c.Header("Cache-Control", "no-store") // or Back would show private pages after a logout
	c.HTML(status, name+".html", p)
}

func redirect(c *gin.Context, target string) { c.Redirect(http.StatusSeeOther, target) }

func showProblem(c *gin.Context, status int, title, text string) {
	render(c, status, "problem", page{Title: title, Problem: text})
}
