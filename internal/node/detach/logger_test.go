package detach

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/go-hclog"
)

type writerFunc func(line string)

func (f writerFunc) Write(p []byte) (int, error) {
	f(string(p))
	return len(p), nil
}

func TestABlockedLogKeepsItsOldestLinesAndCountsTheRest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var lines []string
		blocked := make(chan struct{})
		q := NewLog(hclog.New(&hclog.LoggerOptions{DisableTime: true, Output: writerFunc(func(line string) {
			<-blocked
			lines = append(lines, line)
		})}))
		log := q.Logger().Named("part").With("key", "value")
		log.Warn("first")
		synctest.Wait()
		for i := range maxLines + 7 {
			log.Debug("below the level")
			log.Info("line", "number", i)
		}
		if q.Drain(time.Second); q.Dropped() != 7 {
			t.Errorf("%d lines were dropped, want 7", q.Dropped())
		}
		close(blocked)
		q.Drain(time.Second)
		last := fmt.Sprintf("[INFO]  part: line: key=value number=%d\n", maxLines-1)
		if len(lines) != maxLines+2 || !strings.Contains(lines[1], "lines=7") || lines[len(lines)-1] != last {
			t.Errorf("%d lines; the second is %q and the last %q", len(lines), lines[1], lines[len(lines)-1])
		}
	})
}

func TestAPanickingLogLosesOnlyThatLine(t *testing.T) {
	written := 0
	q := NewLog(hclog.New(&hclog.LoggerOptions{Output: writerFunc(func(string) { written++ }),
		Exclude: func(_ hclog.Level, text string, _ ...any) bool {
			if text == "bad" {
				panic("in the logger")
			}
			return false
		}}))
	q.Logger().Error("bad")
	q.Logger().Log(hclog.Error, "good")
	if q.Drain(time.Minute); q.Dropped() != 1 || written != 1 {
		t.Errorf("%d dropped, %d written", q.Dropped(), written)
	}
}
