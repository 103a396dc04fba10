package extra

import (
	"crypto/rand"
	"time"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// The tagged fields are DER elements inside one envelope. Each is left out if it has
// nothing to hold, and so is an empty envelope. Their tags ascend, so a new field takes
// the next number, and a reader that does not know it keeps it at the end.
//
// Where the envelope goes depends on the login. Releases up to v0.3.0 take all of it for the key:
//
//	login         in the key's place                     what those releases do
//	has a key     SEQUENCE { algorithm, key, envelope }  use the key: x509 ignores the last element
//	awaits a key  envelope                               offer no binding, and refuse a registration
//	no binding    envelope, after a filler as Secret     the same
//
// An envelope never begins like a key, so no Data can make those releases accept a signature.
// They would accept a proof that is signed with the filler, which is why that is random.
const (
	tagEnvelope asn1.Tag = 0xe0 // private, constructed

	tagFiller asn1.Tag = 0x80 // empty; says that the secret is a filler
	tagData   asn1.Tag = 0x81
	tagUsedAt asn1.Tag = 0x82 // 8 bytes
)

// pack returns the binding as it is stored, with the tagged fields in the key's place.
func (f *Fields) pack() Binding {
	if f.Data == "" && f.UsedAt.IsZero() && f.unknown == "" {
		return f.Binding
	}
	stored := f.Binding
	if !stored.Offered() {
		if f.Binding.filler == [32]byte{} {
			_, _ = rand.Read(f.Binding.filler[:]) // documented never to fail
		}
		stored = Binding{Secret: f.Binding.filler}
	}
	if public, rest, ok := splitKey(stored.DeviceKey); ok && rest.Empty() {
		stored.DeviceKey = element(asn1.SEQUENCE, public, f.envelope())
	} else {
		stored.DeviceKey = append(f.envelope(), stored.DeviceKey...) // empty, unless it is damaged
	}
	return stored
}

func (f *Fields) envelope() []byte {
	var filler, data, usedAt []byte
	if !f.Binding.Offered() {
		filler = element(tagFiller)
	}
	if f.Data != "" {
		data = element(tagData, []byte(f.Data))
	}
	if !f.UsedAt.IsZero() {
		usedAt = element(tagUsedAt, appendInstant(nil, f.UsedAt))
	}
	return element(tagEnvelope, filler, data, usedAt, []byte(f.unknown))
}

// unpack undoes pack. It reports false if the key's place holds anything that pack does
// not write. That is then the key, as it is for earlier releases, and the row is still enforced.
func unpack(f Fields) (_ Fields, ok bool) {
	var envelope cryptobyte.String
	if public, rest, isKey := splitKey(f.Binding.DeviceKey); isKey {
		if !rest.ReadASN1(&envelope, tagEnvelope) || !rest.Empty() {
			return f, false
		}
		f.Binding.DeviceKey = element(asn1.SEQUENCE, public)
	} else {
		rest := cryptobyte.String(f.Binding.DeviceKey)
		if !rest.ReadASN1(&envelope, tagEnvelope) || isPlainKey(rest) {
			return f, false
		}
		f.Binding.DeviceKey = rest
	}
	ok = f.readEnvelope(envelope)
	return f, ok
}

// readEnvelope sets the tagged fields, and reports whether they are well formed.
func (f *Fields) readEnvelope(envelope cryptobyte.String) bool {
	for previous := tagFiller - 1; !envelope.Empty(); {
		var (
			start = envelope
			value cryptobyte.String
			tag   asn1.Tag
		)
		if !envelope.ReadAnyASN1(&value, &tag) || tag <= previous {
			return false
		}
		switch b := f.Binding; {
		case tag == tagFiller && value.Empty() && len(b.DeviceKey) == 0 && b.BoundAt.IsZero() && b.Renewals == 0:
			f.Binding = Binding{filler: b.Secret}
		case tag == tagData && !value.Empty():
			f.Data = string(value)
		case tag == tagUsedAt && len(value) == 8 && !time.UnixMicro(number(value)).IsZero():
			f.UsedAt = time.UnixMicro(number(value))
		case tag > tagUsedAt:
			f.unknown += string(start[:len(start)-len(envelope)])
		default:
			return false
		}
		previous = tag
	}
	return f.Data != "" || !f.UsedAt.IsZero() || f.unknown != ""
}

// splitKey returns the algorithm and bits of a key in PKIX DER, and what follows them inside
// its SEQUENCE. It goes by the structure, since a client chooses the bits.
func splitKey(key cryptobyte.String) (public, rest cryptobyte.String, ok bool) {
	if !key.ReadASN1(&public, asn1.SEQUENCE) || !key.Empty() {
		return nil, nil, false
	}
	rest = public
	ok = rest.SkipASN1(asn1.SEQUENCE) && rest.SkipASN1(asn1.BIT_STRING)
	return public[:len(public)-len(rest)], rest, ok
}

// isPlainKey reports whether key is in PKIX DER, with nothing added.
func isPlainKey(key []byte) bool {
	_, rest, ok := splitKey(key)
	return ok && rest.Empty()
}

// element returns the DER element whose content is the parts, one after another.
func element(tag asn1.Tag, parts ...[]byte) []byte {
	var b cryptobyte.Builder
	b.AddASN1(tag, func(b *cryptobyte.Builder) {
		for _, part := range parts {
			b.AddBytes(part)
		}
	})
	return b.BytesOrPanic() // fails only for a tag of several bytes, or for gigabytes
}
