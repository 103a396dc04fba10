package dbsc_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"math/big"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/dbsc"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
)

var (
	secret  = [32]byte{0: 1, 31: 32}
	loginID = uuid.MustParse("00010203-0405-0607-0809-0a0b0c0d0e0f")
	expiry  = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	ticket  = dbsc.NewTicket(dbsc.ForProof, secret, loginID, expiry)
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func rsaKey(bits int) apptest.Key {
	return apptest.Key{Algorithm: jose.RS256, Private: must(rsa.GenerateKey(rand.Reader, bits))}
}

// rsaKeyWithExponent3 is of full size, but weak.
func rsaKeyWithExponent3() apptest.Key {
	one := big.NewInt(1)
	for {
		p, q := must(rand.Prime(rand.Reader, 1024)), must(rand.Prime(rand.Reader, 1024))
		if d := new(big.Int).ModInverse(big.NewInt(3), new(big.Int).Mul(new(big.Int).Sub(p, one), new(big.Int).Sub(q, one))); d != nil {
			public := rsa.PublicKey{N: new(big.Int).Mul(p, q), E: 3}
			return apptest.Key{Algorithm: jose.RS256, Private: &rsa.PrivateKey{PublicKey: public, D: d, Primes: []*big.Int{p, q}}}
		}
	}
}

// withKeyInClaim signs a registration as the drafts describe it.
func withKeyInClaim(key apptest.Key, claim string, jwk jose.JSONWebKey) string {
	payload := fmt.Appendf(nil, `{"aud":"https://app.test/bind","iat":"1","jti":%q,%q:%s}`, ticket.Encode(), claim, must(json.Marshal(jwk)))
	return apptest.SignJWT(jose.SigningKey{Algorithm: key.Algorithm, Key: key.Private}, new(jose.SignerOptions).WithType("dbsc+jwt"), payload)
}

// Proofs are in browsers, so their form must not change.
func TestFrozenProof(t *testing.T) {
	if got, want := ticket.Encode(), "AAECAwQFBgcICQoLDA0ODwAGuiCjMtAA7TCfNxKtGGAr08hoFE5Dz21l_ijZ7n8o"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if printed := fmt.Sprint(ticket, &ticket); printed != "[ticket] [ticket]" {
		t.Errorf("a ticket prints as %s", printed)
	}
}

func TestTicketIsGoodForOneUseLoginAndSecret(t *testing.T) {
	uses := []dbsc.Use{dbsc.ForRegistration, dbsc.ForRefresh, dbsc.ForProof}
	for _, made := range uses {
		got, ok := dbsc.ParseTicket(dbsc.NewTicket(made, secret, loginID, expiry).Encode())
		if !ok || got.Login() != loginID || !got.Expires().Equal(expiry) {
			t.Fatalf("a %s reads as %v until %v", made, got.Login(), got.Expires())
		}
		for _, use := range uses {
			if got.Genuine(use, secret, loginID) != (use == made) {
				t.Errorf("a %s as a %s: genuine is %t", made, use, use != made)
			}
		}
	}
	if ticket.Genuine(dbsc.ForProof, [32]byte{2}, loginID) || ticket.Genuine(dbsc.ForProof, secret, uuid.New()) ||
		dbsc.NewTicket(dbsc.ForProof, [32]byte{}, loginID, expiry).Genuine(dbsc.ForProof, [32]byte{}, loginID) {
		t.Error("a ticket is genuine under another secret, another login or no secret")
	}
}

func TestAcceptedAnswers(t *testing.T) {
	for name, key := range map[string]apptest.Key{"ES256": apptest.NewKey(), "RS256": rsaKey(2048), "RS256, largest": rsaKey(4096)} {
		public := jose.JSONWebKey{Key: key.Private.Public()}
		for form, answer := range map[string]string{
			"Chromium's": key.Sign(ticket.Encode(), true), "key claim": withKeyInClaim(key, "key", public), "jwk claim": withKeyInClaim(key, "jwk", public),
		} {
			der, challenge, ok := dbsc.VerifyRegistration(answer)
			if !ok || challenge != ticket || string(der) != string(must(x509.MarshalPKIXPublicKey(public.Key))) {
				t.Fatalf("%s in %s form is refused or misread", name, form)
			}
			if challenge, ok := dbsc.VerifyRefresh(key.Sign(ticket.Encode(), false), der); !ok || challenge != ticket {
				t.Errorf("%s cannot refresh", name)
			}
			if _, ok := dbsc.VerifyRefresh(apptest.NewKey().Sign(ticket.Encode(), true), der); ok {
				t.Errorf("another key can refresh for %s by bringing itself along", name)
			}
		}
	}
}

func TestRefusedAnswers(t *testing.T) {
	key := apptest.NewKey()
	der := must(x509.MarshalPKIXPublicKey(key.Private.Public()))
	good, payload := strings.Split(key.Sign(ticket.Encode(), true), "."), fmt.Appendf(nil, `{"jti":%q}`, ticket.Encode())
	jwk, encode := must(json.Marshal(jose.JSONWebKey{Key: key.Private.Public()})), base64.RawURLEncoding.EncodeToString
	typed := func(typ jose.ContentType, payload []byte) string {
		return apptest.SignJWT(jose.SigningKey{Algorithm: jose.ES256, Key: key.Private}, (&jose.SignerOptions{EmbedJWK: true}).WithType(typ), payload)
	}

	for name, answer := range map[string]string{
		"nothing":  "",
		"alg none": encode(fmt.Appendf(nil, `{"alg":"none","typ":"dbsc+jwt","jwk":%s}`, jwk)) + "." + good[1] + ".",
		"HMAC with the public key": apptest.SignJWT(jose.SigningKey{Algorithm: jose.HS256, Key: der},
			new(jose.SignerOptions).WithType("dbsc+jwt").WithHeader("jwk", json.RawMessage(jwk)), payload),
		"a wrong typ":         typed("JWT", payload),
		"another payload":     good[0] + "." + encode(append(payload, ' ')) + "." + good[2],
		"no challenge":        typed("dbsc+jwt", []byte(`{}`)),
		"no JSON":             typed("dbsc+jwt", []byte(`jti`)),
		"too long":            typed("dbsc+jwt", append(payload, strings.Repeat(" ", 4096)...)),
		"a small RSA key":     rsaKey(1024).Sign(ticket.Encode(), true),
		"a small exponent":    rsaKeyWithExponent3().Sign(ticket.Encode(), true),
		"another curve":       apptest.Key{Algorithm: jose.ES384, Private: must(ecdsa.GenerateKey(elliptic.P384(), rand.Reader))}.Sign(ticket.Encode(), true),
		"somebody else's key": withKeyInClaim(apptest.NewKey(), "key", jose.JSONWebKey{Key: key.Private.Public()}),
	} {
		if _, _, ok := dbsc.VerifyRegistration(answer); ok {
			t.Errorf("%s registers", name)
		}
		if _, ok := dbsc.VerifyRefresh(answer, der); ok {
			t.Errorf("%s refreshes", name)
		}
	}

	private := jose.JSONWebKey{Key: key.Private}
	for name, answer := range map[string]string{
		"no key":                   key.Sign(ticket.Encode(), false),
		"a private key in a claim": withKeyInClaim(key, "key", private),
		"a private key in the header": apptest.SignJWT(jose.SigningKey{Algorithm: jose.ES256, Key: key.Private},
			new(jose.SignerOptions).WithType("dbsc+jwt").WithHeader("jwk", private), payload),
	} {
		if _, _, ok := dbsc.VerifyRegistration(answer); ok {
			t.Errorf("%s registers", name)
		}
	}
}

func message(session, answer string) (dbsc.Message, bool) {
	return dbsc.ReadMessage(http.Header{dbsc.SessionHeader: {session}, dbsc.ResponseHeader: {answer}})
}

func TestHeadersAreReadBareOrQuoted(t *testing.T) {
	for _, format := range []string{"%s", `"%s"`, `"%s";later=1`} {
		got, ok := message(fmt.Sprintf(format, loginID), fmt.Sprintf(format, "a.b.c"))
		if !ok || got != (dbsc.Message{Login: loginID, Answer: "a.b.c"}) {
			t.Errorf("%s reads as %+v, %t", format, got, ok)
		}
	}
	for _, session := range []string{"junk", `""`, uuid.Nil.String(), loginID.URN()} {
		if _, ok := message(session, ""); ok {
			t.Errorf("the session %s is accepted", session)
		}
	}
}

func FuzzTicket(f *testing.F) {
	f.Add(ticket.Encode())
	f.Add(ticket.Encode()[:62] + "\n\n")
	f.Fuzz(func(t *testing.T, text string) {
		got, ok := dbsc.ParseTicket(text)
		if ok && got.Encode() != text || got.Genuine(dbsc.ForProof, secret, loginID) && got != ticket {
			t.Errorf("%q is accepted", text)
		}
	})
}

func FuzzMessage(f *testing.F) {
	key, stranger := apptest.NewKey(), must(x509.MarshalPKIXPublicKey(apptest.NewKey().Private.Public()))
	f.Add("", key.Sign(ticket.Encode(), true))
	f.Add(`"`+loginID.String()+`"`, withKeyInClaim(key, "key", jose.JSONWebKey{Key: key.Private.Public()}))
	f.Fuzz(func(t *testing.T, session, answer string) {
		m, _ := message(session, answer)
		if der, challenge, ok := dbsc.VerifyRegistration(m.Answer); ok && (challenge != ticket || len(der) != 91) {
			t.Errorf("%q registers something that was never signed", answer)
		}
		if _, ok := dbsc.VerifyRefresh(m.Answer, stranger); ok {
			t.Errorf("%q refreshes for a key that has signed nothing", answer)
		}
	})
}

// FuzzSignedJSON gets past the base64 and the signature, into the header and the claims.
func FuzzSignedJSON(f *testing.F) {
	key := apptest.NewKey()
	jwk, der := string(must(json.Marshal(jose.JSONWebKey{Key: key.Private.Public()}))), must(x509.MarshalPKIXPublicKey(key.Private.Public()))
	f.Add([]byte(jwk), []byte(`{"jti":"`+ticket.Encode()+`"}`))
	f.Add([]byte(`null`), []byte(`{"jti":"`+ticket.Encode()+`","key":{"kty":"RSA","n":"AQAB","e":"AQAB"},"jwk":`+jwk+`}`))
	f.Fuzz(func(t *testing.T, headerKey, payload []byte) {
		options := new(jose.SignerOptions).WithType("dbsc+jwt")
		if json.Valid(headerKey) {
			options.WithHeader("jwk", json.RawMessage(headerKey))
		}
		got, _, ok := dbsc.VerifyRegistration(apptest.SignJWT(jose.SigningKey{Algorithm: jose.ES256, Key: key.Private}, options, payload))
		if ok && string(got) != string(der) {
			t.Errorf("%s with %s registers a key that did not sign", headerKey, payload)
		}
	})
}
