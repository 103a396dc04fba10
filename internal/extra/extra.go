// Package extra owns the encoding of a login's Extra field, which holds what the
// schema has no column for. Numbers are big-endian, and times are in Unix microseconds.
//
//	bytes  content
//	3      "rm" and the version, 1
//	1      flags: 1 for OpenBrowser
//	8      Name
//	8      MaxLifetime, in nanoseconds
//	8      SeenAt, or 0
//
// A login that was offered device binding goes on with:
//
//	32     Secret
//	8      BoundAt, or 0
//	4      Renewals
//	rest   DeviceKey
//
// An Extra in any other form is not ours. It counts as empty, and is never changed.
//
// Releases up to v0.3.0 know only this much, and would enforce nothing in an Extra of
// another version. So Data, UsedAt and every field to come are tagged, and go in the
// key's place, which those releases keep as it is. tagged.go describes them.
package extra

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"time"
)

const (
	prefix      = "rm\x01"
	baseSize    = len(prefix) + 1 + 8 + 8 + 8
	bindingSize = 32 + 8 + 4
)

// MaxData is how many bytes of Data a login may hold. They fit beside the largest key.
const MaxData = 256

// Fields is the content of an Extra. The zero value is that of a login without one.
type Fields struct {
	// Name stands for the cookie name under which the login was issued.
	Name Name
	// OpenBrowser says that the password session counts only beside the open-browser cookie.
	OpenBrowser bool
	// MaxLifetime, if not zero, is this login's own.
	MaxLifetime time.Duration
	// SeenAt is the last recorded request of an unticked login.
	SeenAt  time.Time
	Binding Binding

	// Data is the app's own. Whoever sets it keeps it within MaxData.
	Data string
	// UsedAt is the last recorded activity. Unlike SeenAt, it never makes a login idle out.
	UsedAt time.Time
	// unknown holds the tagged fields of later releases, still encoded.
	unknown string
}

// A Binding is what a login knows of its device's key.
type Binding struct {
	// Secret signs the login's challenges and proofs. It is zero if no binding was offered.
	Secret [32]byte
	// DeviceKey is the device's public key in PKIX DER, once it is registered.
	DeviceKey []byte
	// BoundAt is when the device first signed a refresh with that key.
	BoundAt time.Time
	// Renewals counts how often RevokeOthers has replaced the token and Secret within this row.
	Renewals uint32

	// filler is stored in place of Secret if a login has tagged fields and no binding.
	filler [32]byte
}

// Offered reports whether there is a secret.
func (b Binding) Offered() bool { return b.Secret != [32]byte{} }

// A Name is a short hash of a cookie's name.
type Name [8]byte

// NameOf returns the hash of a cookie name.
func NameOf(cookie string) Name {
	sum := sha256.Sum256([]byte(cookie))
	return Name(sum[:len(Name{})])
}

// Parse returns the fields of an Extra, and reports whether it is empty or in our
// encoding. The key may share its memory with data.
func Parse(data []byte) (f Fields, ours bool) {
	if len(data) < baseSize || !bytes.HasPrefix(data, []byte(prefix)) || data[3] > 1 {
		return Fields{}, len(data) == 0
	}
	f = Fields{OpenBrowser: data[3] == 1, Name: Name(data[4:12]), MaxLifetime: time.Duration(number(data[12:])), SeenAt: instant(data[20:])}
	rest := data[baseSize:]
	if len(rest) >= bindingSize {
		f.Binding = Binding{
			Secret: [32]byte(rest), BoundAt: instant(rest[32:]), Renewals: binary.BigEndian.Uint32(rest[40:]), DeviceKey: rest[bindingSize:],
		}
	}
	if f.MaxLifetime < 0 || len(rest) > 0 && !f.Binding.Offered() {
		return Fields{}, false
	}
	if unpacked, ok := unpack(f); ok {
		return unpacked, true
	}
	return f, true
}

// Encode returns the Extra that holds f. If that needs a filler and f has none, it
// makes one and keeps it in f, so that the same fields always give the same bytes.
func (f *Fields) Encode() []byte {
	data := append([]byte(prefix), 0)
	if f.OpenBrowser {
		data[3] = 1
	}
	data = appendInstant(appendNumber(append(data, f.Name[:]...), int64(f.MaxLifetime)), f.SeenAt)
	if b := f.pack(); b.Offered() {
		data = appendInstant(append(data, b.Secret[:]...), b.BoundAt)
		data = append(binary.BigEndian.AppendUint32(data, b.Renewals), b.DeviceKey...)
	}
	return data
}

func number(data []byte) int64 {
	return int64(binary.BigEndian.Uint64(data)) //nolint:gosec // two's complement
}

func appendNumber(data []byte, n int64) []byte {
	return binary.BigEndian.AppendUint64(data, uint64(n)) //nolint:gosec // two's complement
}

func instant(data []byte) time.Time {
	if micros := number(data); micros != 0 {
		return time.UnixMicro(micros)
	}
	return time.Time{}
}

func appendInstant(data []byte, t time.Time) []byte {
	if t.IsZero() {
		return appendNumber(data, 0)
	}
	return appendNumber(data, t.UnixMicro())
}
