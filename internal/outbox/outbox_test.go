package outbox_test

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/outbox"
)

type senderFunc func()

func (f senderFunc) BeforeSend()         { f() }
func (senderFunc) Owns(_, _ string) bool { return false }

// waysToAnswer are the paths on which a response's headers leave.
var waysToAnswer = map[string]gin.HandlerFunc{
	"no body":      func(c *gin.Context) { c.Status(http.StatusNoContent) },
	"headers only": func(c *gin.Context) { c.Writer.WriteHeaderNow() },
	"short body":   func(c *gin.Context) { c.String(http.StatusOK, "body") },
	"long body":    func(c *gin.Context) { c.String(http.StatusOK, strings.Repeat("b", 5000)) },
	"flush":        func(c *gin.Context) { c.Writer.Flush() },
	"a late cookie of the app's": func(c *gin.Context) {
		c.String(http.StatusOK, "body")
		c.SetCookie("late", "1", 0, "/", "", true, true)
	},
}

func TestCookieThatTheSenderSetsLastGoesOut(t *testing.T) {
	gin.SetMode(gin.TestMode)
	for name, answer := range waysToAnswer {
		t.Run(name, func(t *testing.T) {
			recorder := httptest.NewRecorder()
			c, _ := gin.CreateTestContext(recorder)
			box := &outbox.Outbox{Header: c.Writer.Header()}
			box.Sender = senderFunc(func() {
				box.SetCookie("token=new")
				box.KeepPrivate()
			})
			box.AskBeforeSend()
			w := box.Wrap(&c.Writer)
			c.Header("Cache-Control", "public")
			answer(c)
			kept := c.Writer.Header()
			begun := c.Writer.Written()
			w.Finish()
			w.ResponseWriter.WriteHeaderNow() // as Gin does after the chain

			sent := recorder.Result().Header
			if !slices.Equal(sent["Set-Cookie"], []string{"token=new"}) || sent.Get("Cache-Control") != "no-store" {
				t.Errorf("the headers are %v", sent)
			}
			if begun && slices.Contains(kept["Set-Cookie"], "token=new") {
				t.Errorf("a handler has come to see the cookie: %v", kept)
			}
		})
	}
}
