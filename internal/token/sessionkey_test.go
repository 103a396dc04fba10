package token_test

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/ginrememberme/gin-rememberme/internal/token"
)

const validKey = "1.p." + secret

var malformedKeys = []string{
	"", "..", validKey[:len(validKey)-1], validKey + "A", validKey + "=", " " + validKey, strings.Repeat(validKey, 1000), valid,
	"2.p." + secret, "1.P." + secret, "1.x." + secret, "1:p:" + secret,
	"1.p." + secret[:42] + "9", // the same bytes, with a spare bit set
	"1.p.\n" + secret[:42],
}

func TestParseKeyAcceptsOneSpelling(t *testing.T) {
	for value, byPassword := range map[string]bool{validKey: true, "1.c." + secret: false} {
		if key, ok := token.ParseSessionKey(value); !ok || key.ByPassword() != byPassword {
			t.Errorf("%q: by password %t, %t", value, key.ByPassword(), ok)
		}
	}
	for _, value := range malformedKeys {
		if _, ok := token.ParseSessionKey(value); ok {
			t.Errorf("accepted %q", value)
		}
	}
}

func TestKeyProvesOnlyItsOwnToken(t *testing.T) {
	key, _ := token.ParseSessionKey(validKey)
	otherKind, _ := token.ParseSessionKey("1.c." + secret)
	own, hash := token.New(key), sha256.Sum256([]byte("rememberme session key "+validKey))
	if !strings.HasSuffix(own.Encode(), "."+base64.RawURLEncoding.EncodeToString(hash[:])) {
		t.Error("the secret is not the documented hash")
	}
	if !key.Proves(own) || otherKind.Proves(own) || key.Proves(own.Successor(1, token.NewSessionKey(true))) {
		t.Error("a key proves other tokens than its own")
	}
	if fmt.Sprintf("%v %+v", key, key) != "[session key] [session key]" {
		t.Error("the key shows where it must not")
	}
}

func FuzzParseKey(f *testing.F) {
	for _, seed := range append(malformedKeys, validKey) {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, value string) {
		key, ok := token.ParseSessionKey(value)
		if ok && (key.Encode() != value || url.QueryEscape(value) != value) || !ok && key != (token.SessionKey{}) {
			t.Errorf("ParseKey(%q) = %q, %v", value, key.Encode(), ok)
		}
	})
}
