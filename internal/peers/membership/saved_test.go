package membership

import (
	"reflect"
	"strings"
	"testing"
	"time"
)

var someSaved = Saved{
	SeveralPeers: true,
	Bans:         []Ban{{ID: idOf(1), Until: time.UnixMilli(2e12).UTC(), Reason: "spam", Operator: true}},
	BookKey:      [16]byte{1, 2, 3},
	Addresses:    []Known{{ID: idOf(2), Address: addressOf(2), Source: addressOf(3).Addr(), Tried: true, Missed: true}},
}

func TestSavedStateIsReadBack(t *testing.T) {
	if got, err := ParseSaved(someSaved.Marshal()); err != nil || !reflect.DeepEqual(got, someSaved) {
		t.Errorf("got %+v and %v", got, err)
	}
	for data, want := range map[string]string{
		`{"version":2,"bans":7}`:             "format 2",
		`{}`:                                 "format 0",
		`{"version":1,"bans":[{"id":"zz"}]}`: "damaged",
		`{"vers`:                             "damaged",
	} {
		if _, err := ParseSaved([]byte(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v, want an error with %q", data, err, want)
		}
	}
}

func FuzzParseSaved(f *testing.F) {
	f.Add(someSaved.Marshal())
	f.Fuzz(func(t *testing.T, data []byte) {
		saved, err := ParseSaved(data)
		if err != nil {
			return
		}
		status := newWorld(1).start(0, Config{Discovery: true, Saved: saved}).status()
		if len(status.Bans) > len(saved.Bans) || status.KnownAddresses > len(saved.Addresses) {
			t.Errorf("%+v came from %+v", status, saved)
		}
		if _, err := ParseSaved(saved.Marshal()); err != nil {
			t.Error(err)
		}
	})
}
