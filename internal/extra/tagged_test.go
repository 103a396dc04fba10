package extra_test

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rsa"
	"crypto/x509"
	"math"
	"math/big"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/extra"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// Where the secret and the key begin in an Extra.
const secretAt, keyAt = 28, 72

var secret = [32]byte{0: 1, 31: 32}

// ecKey returns the P-256 key whose private half is 1.
func ecKey(t testing.TB) []byte {
	curve := elliptic.P256().Params()
	public, err := ecdsa.ParseUncompressedPublicKey(elliptic.P256(), slices.Concat([]byte{4}, curve.Gx.Bytes(), curve.Gy.Bytes()))
	if err != nil {
		t.Fatal(err)
	}
	key, err := x509.MarshalPKIXPublicKey(public)
	if err != nil {
		t.Fatal(err)
	}
	return key
}

// largestKey returns the longest key that a registration can bring: 4,096 bits, which end
// in tail, and the largest exponent that crypto/rsa verifies with.
func largestKey(t testing.TB, tail []byte) []byte {
	modulus := append(bytes.Repeat([]byte{0xff}, 512-len(tail)), tail...)
	key, err := x509.MarshalPKIXPublicKey(&rsa.PublicKey{N: new(big.Int).SetBytes(modulus), E: math.MaxInt32})
	if err != nil {
		t.Fatal(err)
	}
	return key
}

func bindings(t testing.TB) map[string]extra.Binding {
	return map[string]extra.Binding{
		"no binding":   {},
		"awaits a key": {Secret: secret},
		"registered":   {Secret: secret, DeviceKey: ecKey(t)},
		"bound":        {Secret: secret, DeviceKey: largestKey(t, nil), BoundAt: noon, Renewals: 2},
		"damaged key":  {Secret: secret, DeviceKey: []byte("key"), BoundAt: noon},
	}
}

// sameFields compares what other packages can see of two Fields.
func sameFields(a, b extra.Fields) bool {
	return a.Name == b.Name && a.OpenBrowser == b.OpenBrowser && a.MaxLifetime == b.MaxLifetime && a.SeenAt.Equal(b.SeenAt) &&
		a.Data == b.Data && a.UsedAt.Equal(b.UsedAt) && a.Binding.Secret == b.Binding.Secret &&
		bytes.Equal(a.Binding.DeviceKey, b.Binding.DeviceKey) && a.Binding.BoundAt.Equal(b.Binding.BoundAt) && a.Binding.Renewals == b.Binding.Renewals
}

func TestFrozenTaggedFields(t *testing.T) {
	name := extra.NameOf("__Host-remember")
	for fixture, want := range map[string]extra.Fields{
		"data":         {Name: name, Data: "org=7\x00\xff"},
		"offered-used": {Name: name, UsedAt: noon, Binding: extra.Binding{Secret: secret}},
		"bound-both":   {Name: name, Data: "sso", UsedAt: noon, Binding: extra.Binding{Secret: secret, DeviceKey: ecKey(t), BoundAt: noon, Renewals: 2}},
		"later-tags":   {Name: name, Data: "sso"},
	} {
		data := fixtures(t)[fixture]
		got, ours := extra.Parse(data)
		if !ours || !sameFields(got, want) {
			t.Errorf("%s reads as %+v, want %+v", fixture, got, want)
		}
		if rewritten := got.Encode(); !bytes.Equal(rewritten, data) {
			t.Errorf("%s is written back as %x, want %x", fixture, rewritten, data)
		}
	}
}

func TestTaggedFieldsComeAndGoWithoutATrace(t *testing.T) {
	for name, binding := range bindings(t) {
		for _, size := range []int{0, 1, 127, 128, 255, extra.MaxData} { // DER has three forms of length
			fields := extra.Fields{Name: extra.NameOf("remember"), MaxLifetime: time.Hour, SeenAt: noon, Binding: binding}
			without := fields.Encode()
			fields.Data, fields.UsedAt = strings.Repeat("\xff", size), noon
			with := fields.Encode()
			got, ours := extra.Parse(with)
			if !ours || !sameFields(got, fields) || got.Binding.Offered() != binding.Offered() {
				t.Errorf("%s with %d bytes reads as %+v, want %+v", name, size, got, fields)
			}
			if len(with) > storage.MaxExtra {
				t.Errorf("%s with %d bytes takes %d, want at most %d", name, size, len(with), storage.MaxExtra)
			}
			got.Data, got.UsedAt = "", time.Time{}
			if emptied := got.Encode(); !bytes.Equal(emptied, without) {
				t.Errorf("%s, emptied again, is %x, want %x", name, emptied, without)
			}
		}
	}
}

func TestFillerIsRandomAndStays(t *testing.T) {
	filler := func(f *extra.Fields) [32]byte { return [32]byte(f.Encode()[secretAt:]) }
	one, other := extra.Fields{Data: "a"}, extra.Fields{Data: "a"}
	first := filler(&one)
	if first == [32]byte{} || first == filler(&other) {
		t.Errorf("the filler %x is not random", first)
	}
	read, _ := extra.Parse(one.Encode())
	one.Data, read.Data = "b", "c"
	if filler(&one) != first || filler(&read) != first {
		t.Error("the filler changed with the data")
	}
}

func TestUnknownTagsSurviveEveryChange(t *testing.T) {
	fields, _ := extra.Parse(fixtures(t)["later-tags"])
	for name, binding := range bindings(t) {
		for _, data := range []string{"other", ""} {
			fields.Binding, fields.Data = binding, data
			encoded := fields.Encode()
			if !bytes.Contains(encoded, []byte("\x83\x03new\xa4\x00")) {
				t.Errorf("%s with the data %q has lost the unknown tags: %x", name, data, encoded)
			}
			if fields, _ = extra.Parse(encoded); fields.Data != data || !bytes.Equal(fields.Binding.DeviceKey, binding.DeviceKey) {
				t.Errorf("%s with the data %q reads as %+v", name, data, fields)
			}
		}
	}
}

// Earlier releases hand everything in the key's place to x509.
func TestKeysPlaceParsesAsTheRegisteredKeyOrAsNone(t *testing.T) {
	for name, binding := range bindings(t) {
		fields := extra.Fields{Binding: binding, Data: string(ecKey(t)), UsedAt: noon}
		got, _ := x509.ParsePKIXPublicKey(fields.Encode()[keyAt:])
		if want, _ := x509.ParsePKIXPublicKey(binding.DeviceKey); !reflect.DeepEqual(got, want) {
			t.Errorf("%s has the key %v, want %v", name, got, want)
		}
	}
}

func TestClientsKeyCannotBringData(t *testing.T) {
	envelope := (&extra.Fields{Binding: extra.Binding{Secret: secret}, Data: "admin"}).Encode()[keyAt:]
	want := extra.Fields{Binding: extra.Binding{Secret: secret, DeviceKey: largestKey(t, envelope)}}
	if got, _ := extra.Parse(want.Encode()); !sameFields(got, want) {
		t.Errorf("a key that holds an envelope reads as %+v", got)
	}
}

// A row that counted as foreign would lose its binding, its name and its lifetimes.
func TestDamagedTaggedFieldsLeaveTheRowEnforced(t *testing.T) {
	for name, key := range map[string]string{
		"cut short":         "\xe0\x05\x81\x03ss",
		"empty":             "\xe0\x00",
		"only a filler":     "\xe0\x02\x80\x00",
		"empty data":        "\xe0\x02\x81\x00",
		"data twice":        "\xe0\x06\x81\x01a\x81\x01b",
		"out of order":      "\xe0\x05\x83\x00\x81\x01a",
		"short time":        "\xe0\x03\x82\x01\x01",
		"filler when bound": "\xe0\x05\x80\x00\x81\x01a",
		"before a key":      "\xe0\x03\x81\x01a" + string(ecKey(t)),
		"behind a key":      string(ecKey(t)) + "\xe0\x03\x81\x01a",
	} {
		want := extra.Fields{Name: extra.NameOf("remember"), Binding: extra.Binding{Secret: secret, DeviceKey: []byte(key), BoundAt: noon}}
		if got, ours := extra.Parse(want.Encode()); !ours || !reflect.DeepEqual(got, want) {
			t.Errorf("%s reads as %+v, want %+v", name, got, want)
		}
	}
}

func TestParseAllocatesOnlyForTaggedFields(t *testing.T) {
	for name, binding := range bindings(t) {
		data := (&extra.Fields{Binding: binding}).Encode()
		if n := testing.AllocsPerRun(10, func() { extra.Parse(data) }); n > 0 {
			t.Errorf("%s takes %v allocations, want none", name, n)
		}
	}
}

// FuzzTaggedFields sets the fields beside whatever is in the key's place.
func FuzzTaggedFields(f *testing.F) {
	for _, binding := range bindings(f) {
		f.Add((&extra.Fields{Binding: binding}).Encode(), "sso", noon.UnixMicro())
		f.Add((&extra.Fields{Binding: binding, Data: "old"}).Encode(), string(ecKey(f)), int64(0))
	}
	f.Fuzz(func(t *testing.T, row []byte, data string, usedAt int64) {
		fields, _ := extra.Parse(row)
		fields.Data, fields.UsedAt = data, time.UnixMicro(usedAt)
		if data == "" && fields.UsedAt.IsZero() {
			return
		}
		encoded := fields.Encode()
		if got, ours := extra.Parse(encoded); !ours || !sameFields(got, fields) {
			t.Errorf("%+v reads back as %+v", fields, got)
		}
		if got, err := x509.ParsePKIXPublicKey(encoded[keyAt:]); err == nil {
			if want, _ := x509.ParsePKIXPublicKey(fields.Binding.DeviceKey); !reflect.DeepEqual(got, want) {
				t.Errorf("an earlier release finds the key %v in %x, want %v", got, encoded, want)
			}
		}
	})
}
