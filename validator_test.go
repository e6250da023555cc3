package strokkur

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

func byName(_ context.Context, tx []byte, _ Origin) Verdict {
	return map[string]Verdict{"accept": Accept, "ignore": Ignore, "reject": Reject, "nonsense": 99}[string(tx)]
}

func TestOnlyWhatIsAcceptedIsDeliveredOrRelayed(t *testing.T) {
	simulate(t, func(w world) {
		line := w.line(nil, validator(byName), nil)
		w.submit(line[0], []byte("ignore"), []byte("reject"), []byte("nonsense"), []byte("accept"))
		for _, m := range line[1:] {
			w.expect(m, []byte("accept"))
			w.expectNothing(m)
		}
		if s := line[1].Status(); s.Delivered != 1 || s.Ignored != 2 || s.Rejected != 1 {
			w.Errorf("got %+v", s.Counters)
		}
	})
}

func TestSubmitAsksTheValidator(t *testing.T) {
	simulate(t, func(w world) {
		origins := make(chan Origin, 10)
		record := validator(func(ctx context.Context, tx []byte, from Origin) Verdict {
			origins <- from
			return byName(ctx, tx, from)
		})
		line := w.line(record, record)
		for tx, want := range map[string]error{"ignore": ErrIgnored, "reject": ErrRejected, "nonsense": ErrIgnored} {
			if err := line[0].Submit(w.within(patience), []byte(tx)); !errors.Is(err, want) || !(<-origins).Local {
				w.Errorf("%s: got %v", tx, err)
			}
		}
		w.submit(line[0], []byte("accept"))
		w.expect(line[1], []byte("accept"))
		w.expectNothing(line[1])
		if here, there := <-origins, <-origins; here != (Origin{Local: true}) || there != (Origin{Peer: line[0].ID()}) || len(origins) > 0 {
			w.Errorf("the origins were %v, %v and %d more", here, there, len(origins))
		}
	})
}

func TestASlowValidatorCallHoldsUpNoOther(t *testing.T) {
	simulate(t, func(w world) {
		line := w.line(nil, validator(func(ctx context.Context, tx []byte, _ Origin) Verdict {
			if string(tx) == "slow" {
				select {
				case <-time.After(90 * time.Second):
				case <-ctx.Done():
				}
			}
			return Accept
		}), nil)
		txs := transactions(1, 500, 200)
		w.submit(line[0], append([][]byte{[]byte("slow")}, txs...)...)
		began := time.Now()
		w.expect(line[1], txs...)
		w.expect(line[2], txs...)
		if took := time.Since(began); took > 5*time.Second {
			w.Errorf("the others took %v", took)
		}
		time.Sleep(80 * time.Second)
		w.expect(line[2], []byte("slow"))
	})
}

func TestAValidatorSlowerThanTheLoadLosesNothing(t *testing.T) {
	simulate(t, func(w world) {
		line := w.line(nil, validator(func(context.Context, []byte, Origin) Verdict {
			time.Sleep(100 * time.Millisecond)
			return Accept
		}), nil)
		txs := transactions(1, 2000, 2000)
		w.submit(line[0], txs...)
		w.expect(line[2], txs...)
		if s := line[1].Status(); s.PeerRestarts > 0 {
			w.Errorf("an honest peer was blamed: %+v", s.Standings)
		}
	})
}

func TestAPanickingValidatorIsLoggedAndSurvived(t *testing.T) {
	simulate(t, func(w world) {
		var calls, panics atomic.Uint64
		line := w.line(nil, validator(func(_ context.Context, tx []byte, _ Origin) Verdict {
			if string(tx) == "poison" || calls.Add(1) == 1 {
				panics.Add(1)
				panic("out of order")
			}
			return Accept
		}), nil)
		w.submit(line[0], []byte("poison"), []byte("sound"))
		w.expect(line[2], []byte("sound"))
		w.expectNothing(line[2])
		if err := line[1].Submit(w.within(patience), []byte("poison")); !errors.Is(err, ErrIgnored) {
			w.Errorf("Submit gave %v", err)
		}
		log := line[1].log.String()
		if !strings.Contains(log, "out of order") || !strings.Contains(log, "validator_test.go") || line[1].Status().Panics != panics.Load() {
			w.Errorf("%d of %d panics were counted", line[1].Status().Panics, panics.Load())
		}
		if strings.Contains(log, "poison") || strings.Contains(log, fmt.Sprintf("%x", "poison")) {
			w.Error("the log holds a transaction")
		}
	})
}

func TestCloseEndsAValidatorsContextAndOutlastsOneThatIsStuck(t *testing.T) {
	simulate(t, func(w world) {
		var returned atomic.Int32
		release := make(chan struct{})
		defer close(release)
		line := w.line(nil, validator(func(ctx context.Context, tx []byte, _ Origin) Verdict {
			if <-ctx.Done(); string(tx) == "stuck" {
				<-release
			}
			returned.Add(1)
			return Accept
		}))
		w.submit(line[0], []byte("stuck"), []byte("polite"))
		time.Sleep(5 * time.Second)
		w.must(line[1].Close())
		if returned.Load() != 1 || !strings.Contains(line[1].log.String(), "a validator call has not returned") {
			w.Errorf("%d calls returned", returned.Load())
		}
	})
}
