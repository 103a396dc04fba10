package extra_test

import (
	"bytes"
	"encoding/hex"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/extra"
)

var noon = time.UnixMicro(time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC).UnixMicro())

// frozen says what each line of testdata/v1.txt means. Neither may ever change.
var frozen = map[string]extra.Fields{
	"ticked":   {Name: extra.NameOf("__Host-remember"), OpenBrowser: true},
	"unticked": {Name: extra.NameOf("remember"), MaxLifetime: 8 * time.Hour, SeenAt: noon},
	"bound": {Name: extra.NameOf("__Host-remember"), Binding: extra.Binding{
		Secret: [32]byte{0: 1, 31: 32}, DeviceKey: []byte("key"), BoundAt: noon, Renewals: 2,
	}},
}

func fixtures(t testing.TB) map[string][]byte {
	found := map[string][]byte{}
	for _, file := range []string{"testdata/v1.txt", "testdata/tagged.txt"} {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for line := range strings.Lines(string(text)) {
			words := strings.Fields(line)
			if found[words[0]], err = hex.DecodeString(strings.Join(words[1:], "")); err != nil {
				t.Fatal(err)
			}
		}
	}
	return found
}

func TestFrozenEncoding(t *testing.T) {
	for name, fields := range frozen {
		data := fixtures(t)[name]
		if got, _ := extra.Parse(data); !reflect.DeepEqual(got, fields) {
			t.Errorf("%s reads as %+v, want %+v", name, got, fields)
		}
		if got := fields.Encode(); !bytes.Equal(got, data) {
			t.Errorf("%s is written as %x, want %x", name, got, data)
		}
	}
}

func TestForeignExtraCountsAsEmpty(t *testing.T) {
	ours := string(fixtures(t)["bound"])
	for _, foreign := range []string{"\x00\xffkey", `{"tenant":7}`, "rm\x02" + ours[3:], ours[:3] + "\x02" + ours[4:], ours[:27], ours[:40]} {
		data := []byte(foreign)
		if got, isOurs := extra.Parse(data); isOurs || !reflect.DeepEqual(got, extra.Fields{}) {
			t.Errorf("%q reads as %+v", foreign, got)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, data := range fixtures(f) {
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		fields, ours := extra.Parse(data)
		if !ours && !reflect.DeepEqual(fields, extra.Fields{}) {
			t.Errorf("foreign %x reads as %+v", data, fields)
		}
		if rewritten := fields.Encode(); ours && len(data) > 0 && !bytes.Equal(rewritten, data) {
			t.Errorf("%x is written back as %x", data, rewritten)
		}
	})
}
