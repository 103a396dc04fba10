package recipes_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"net/http"
	"regexp"

	"github.com/gin-gonic/gin"
	"github.com/go-jose/go-jose/v4"

	"github.com/ginrememberme/gin-rememberme/middleware"
)

// A binding is a browser's key, and what the server said when it was registered.
type binding struct {
	key        *ecdsa.PrivateKey
	ID         string `json:"session_identifier"`
	RefreshURL string `json:"refresh_url"`
}

func showBound(c *gin.Context) { c.String(http.StatusOK, "%t", middleware.IsBound(c)) }

// bind answers the offer in the latest response, and fetches the first proof. It takes
// every path from the server's answers, as a real browser does.
func (b *browser) bind() *browser {
	b.t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(b.t, err)
	b.binding.key = key
	offer := b.parseHeader("Secure-Session-Registration", `path="(.+)";challenge="(.+)"`)
	answer := b.with("Secure-Session-Response", b.sign(offer[2], true)).want("POST "+offer[1], "200")
	must(b.t, json.Unmarshal([]byte(answer.body), &b.binding))
	return b.refresh()
}

func (b *browser) refresh() *browser {
	b.t.Helper()
	tab := b.with("Sec-Secure-Session-Id", b.binding.ID).want("POST "+b.binding.RefreshURL, "403")
	challenge := tab.parseHeader("Secure-Session-Challenge", `^"([^"]+)"`)[1]
	tab.with("Secure-Session-Response", b.sign(challenge, false)).want("POST "+b.binding.RefreshURL, "200")
	return b
}

func (b *browser) parseHeader(name, pattern string) []string {
	b.t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(b.last.Header.Get(name))
	if match == nil {
		b.t.Fatalf("%s is %q", name, b.last.Header.Get(name))
	}
	return match
}

func (b *browser) sign(challenge string, withKey bool) string {
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: b.binding.key}, (&jose.SignerOptions{EmbedJWK: withKey}).WithType("dbsc+jwt"))
	must(b.t, err)
	signed, err := signer.Sign([]byte(`{"jti":"` + challenge + `"}`))
	must(b.t, err)
	compact, err := signed.CompactSerialize()
	must(b.t, err)
	return compact
}
