package cli

import (
	"io"
	"log"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/strokkur/strokkur/internal/app/config"
)

func TestABlockedLogDropsLinesAndThenSaysHowMany(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const lines = 3 * logQueueBytes / 1000
		unread, out := io.Pipe()
		l := openLog(out, &config.Settings{LogLevel: "info"})
		log.Print("from a library")
		for range lines {
			l.Info(strings.Repeat("x", 1000))
		}
		go func() {
			l.close()
			out.Close()
		}()
		all, _ := io.ReadAll(unread)
		text := string(all)
		if kept := strings.Count(text, "[INFO]"); l.dropped() == 0 || kept+int(l.dropped()) != lines {
			t.Errorf("of %d lines, %d were kept and %d dropped", lines, kept, l.dropped())
		}
		if !strings.Contains(text, "[WARN]  from a library") || !strings.Contains(text, "log lines were dropped") {
			t.Errorf("got %.300q", text)
		}
	})
}
