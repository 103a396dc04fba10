package token_test

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/ginrememberme/gin-rememberme/internal/token"
)

const (
	series = "0f8fad5b-d9cb-469f-a165-70867728950e"
	secret = "AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8"
	valid  = "1." + series + ".7." + secret
)

var malformed = []string{
	"", "...", valid[:len(valid)-1], valid + "A", valid + ".x", valid + "=", " " + valid, strings.Repeat(valid, 1000),
	"2." + series + ".7." + secret,
	"1." + strings.ToUpper(series) + ".7." + secret,
	"1." + strings.ReplaceAll(series, "-", "") + ".7." + secret,
	"1." + series + ".0." + secret,
	"1." + series + ".-7." + secret,
	"1." + series + ".+7." + secret,
	"1." + series + ".07." + secret,
	"1." + series + ".9223372036854775808." + secret,
	"1." + series + ".7." + secret[:42] + "9", // the same bytes, with a spare bit set
	"1." + series + ".7.\n" + secret,
}

func TestParseAcceptsOneSpelling(t *testing.T) {
	if tok, ok := token.Parse(valid); !ok || tok.Generation() != 7 {
		t.Errorf("Parse(valid): generation %d, %v", tok.Generation(), ok)
	}
	for _, value := range malformed {
		if _, ok := token.Parse(value); ok {
			t.Errorf("accepted %q", value)
		}
	}
}

func TestSuccessorKeepsTheSeriesOnly(t *testing.T) {
	first := token.New(token.NewSessionKey(false))
	next := first.Successor(2, token.NewSessionKey(false))
	if next.LoginID() != first.LoginID() || token.New(token.NewSessionKey(false)).LoginID() == first.LoginID() {
		t.Error("the login ID does not follow the series")
	}
	if !next.Matches(next.Hash()) || next.Matches(first.Hash()) || next.Matches([32]byte{}) {
		t.Error("a token matches other hashes than its own")
	}
	if strings.Contains(first.Encode(), first.LoginID().String()) || fmt.Sprintf("%v %+v", first, first) != "[token] [token]" {
		t.Error("the series shows where it must not")
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range append(malformed, valid, "1."+series+".9223372036854775807."+secret) {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, value string) {
		tok, ok := token.Parse(value)
		if ok && (tok.Encode() != value || tok.Generation() < 1 || url.QueryEscape(value) != value) || !ok && tok != (token.Token{}) {
			t.Errorf("Parse(%q) = %q, %v", value, tok.Encode(), ok)
		}
	})
}
