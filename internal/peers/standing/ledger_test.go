package standing

import (
	"reflect"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/strokkur/strokkur/transport"
)

const (
	start  = 1000 * time.Hour
	banFor = 10 * time.Minute
)

func id(n int) transport.ID { return transport.ID{byte(n), byte(n >> 8), 1} }

func TestStrikesDecay(t *testing.T) {
	l := New(start, banFor, nil)
	for i := range 20 {
		if s := l.Strike(start+time.Duration(i)*Decay, id(1), "rare"); s.Step != Restarted {
			t.Fatalf("rare offence %d led to %+v", i, s)
		}
	}
	if all := l.Standings(start + 20*Decay); len(all) != 0 {
		t.Errorf("standings are %+v", all)
	}
}

func TestOffenceSoonAfterABanBringsAnother(t *testing.T) {
	l := New(start, banFor, nil)
	for range strikesToBan {
		l.Strike(start, id(1), "spam")
	}
	l = New(start+time.Minute, banFor, l.Bans(start))
	if s := l.Of(start+banFor-1, id(1)); s.Step != Banned || s.Reason != "spam" {
		t.Errorf("before its end the standing is %+v", s)
	}
	if s := l.Of(start+banFor, id(1)); s.Step == Banned || !s.Until.IsZero() {
		t.Errorf("at its end the standing is %+v", s)
	}
	if s := l.Strike(start+banFor+time.Minute, id(1), "spam"); s.Step != Banned {
		t.Errorf("a new offence led to %+v", s)
	}
}

func TestFreeIdentitiesFlushNoOperatorsBan(t *testing.T) {
	l := New(start, banFor, nil)
	l.Ban(start, id(0), time.Minute, "by hand")
	for n := 1; n <= 2*(TableSize+50); n++ {
		for range 1 + n%2*strikesToBan {
			l.Strike(start, id(n), "spam")
		}
	}
	if l.Of(start, id(0)).Step != Banned || len(l.strikes) != TableSize || len(l.earned) != TableSize {
		t.Errorf("the standing is %+v, beside %d and %d records", l.Of(start, id(0)), len(l.strikes), len(l.earned))
	}
}

func TestFullOperatorsTableRefusesUntilABanEnds(t *testing.T) {
	var saved []Ban
	for n := range TableSize {
		saved = append(saved, Ban{ID: id(n), Until: wall(start + time.Hour), Operator: true})
	}
	l := New(start, banFor, saved)
	if l.Ban(start, id(TableSize), time.Hour, "") || !l.Ban(start, id(0), time.Minute, "") || !l.Ban(start+time.Minute, id(TableSize), time.Hour, "") {
		t.Error("want a new ban refused, a changed one taken, and a new one taken once there is room")
	}
}

func TestBansAgreeWithStandingsAndSurviveARestart(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		now, l := start, New(start, banFor, nil)
		who := rapid.Map(rapid.IntRange(0, 2), id)
		t.Repeat(map[string]func(*rapid.T){
			"strike": func(t *rapid.T) { l.Strike(now, who.Draw(t, "id"), "offence") },
			"ban": func(t *rapid.T) {
				l.Ban(now, who.Draw(t, "id"), time.Duration(rapid.Int64Min(1).Draw(t, "for")), "ban")
			},
			"wait": func(t *rapid.T) { now += time.Duration(rapid.IntRange(0, 700).Draw(t, "seconds")) * time.Second },
			"pardon": func(t *rapid.T) {
				pardoned := who.Draw(t, "id")
				if l.Pardon(now, pardoned); l.Of(now, pardoned) != (Standing{ID: pardoned}) {
					t.Fatalf("a pardon left %+v", l.Of(now, pardoned))
				}
			},
			"": func(t *rapid.T) {
				bans, ends := l.Bans(now), map[transport.ID]time.Time{}
				for _, ban := range bans {
					if ban.Until.After(ends[ban.ID]) {
						ends[ban.ID] = ban.Until
					}
				}
				for n := range 3 {
					s := l.Of(now, id(n))
					if end, banned := ends[s.ID]; banned != (s.Step == Banned) || (banned && !end.Equal(s.Until)) {
						t.Fatalf("the standing is %+v, and bans are %+v", s, bans)
					}
				}
				if restored := New(now, banFor, bans).Bans(now); !reflect.DeepEqual(restored, bans) {
					t.Fatalf("%+v was restored as %+v", bans, restored)
				}
			},
		})
	})
}
