package cli

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"golang.org/x/term"

	"github.com/strokkur/strokkur/internal/app/demo"
)

// console is standard error, shared by logs and a line of progress.
type console struct {
	mu       sync.Mutex
	out      io.Writer
	terminal bool
	shown    int // the width of the progress on the terminal's last line
}

func newConsole(out io.Writer) *console {
	file, ok := out.(*os.File)
	return &console{out: out, terminal: ok && term.IsTerminal(int(file.Fd()))}
}

// Write rubs out the progress first.
func (c *console) Write(text []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.shown > 0 {
		fmt.Fprintf(c.out, "\r%*s\r", c.shown, "")
		c.shown = 0
	}
	return c.out.Write(text)
}

// follow shows progress until it is stopped: in place on a terminal, and
// otherwise as a line a second.
func (c *console) follow(progress func() demo.Progress) (stop func()) {
	interval := time.Second
	if c.terminal {
		interval = 100 * time.Millisecond
	}
	ticker, done := time.NewTicker(interval), make(chan struct{})
	go func() {
		for {
			select {
			case <-ticker.C:
				c.show(describe(progress()))
			case <-done:
				return
			}
		}
	}()
	return func() {
		done <- struct{}{}
		fmt.Fprintln(c, describe(progress()))
	}
}

func (c *console) show(line string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.terminal {
		fmt.Fprintln(c.out, line)
		return
	}
	c.shown = max(c.shown, len(line))
	fmt.Fprintf(c.out, "\r%-*s", c.shown, line)
}

func describe(p demo.Progress) string {
	if p.Submitted == 0 {
		return "warming up"
	}
	return fmt.Sprintf("submitted %d of %d transactions; %d of %d deliveries made", p.Submitted, p.Transactions, p.Delivered, p.Pairs)
}
