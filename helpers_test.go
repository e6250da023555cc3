package strokkur

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/go-hclog"
	"go.uber.org/goleak"

	"github.com/strokkur/strokkur/internal/lab/simwan"
)

// patience bounds each wait, in virtual or real time.
const patience = time.Minute

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// world starts nodes on real QUIC: over a simulated network in virtual time,
// or without one on loopback.
type world struct {
	testing.TB
	wan *simwan.Network
}

func simulate(t *testing.T, scenario func(w world)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { scenario(world{t, simwan.New(t)}) })
}

func loopback(t testing.TB) world { return world{TB: t} }

// member is a node, its first subscription and its log.
type member struct {
	*Node
	sub  *Subscription
	log  *logBuffer
	conn net.PacketConn
}

type option func(*Config)

func peers(targets ...string) option { return func(c *Config) { c.Peers = targets } }
func dataDir(dir string) option      { return func(c *Config) { c.DataDir = dir } }
func validator(v Validator) option   { return func(c *Config) { c.Validator = v } }

// at is where the simulated node of that number listens.
func at(number int) string { return fmt.Sprintf("10.0.%d.1:7000", number) }

func (w world) config(number int, options ...option) Config {
	c := DefaultConfig()
	c.Listen, c.SubscribeAtStart = "127.0.0.1:0", true
	if w.wan != nil {
		c.PacketConn = w.wan.Listen(at(number))
	}
	for _, change := range options {
		change(&c)
	}
	return c
}

func (w world) start(number int, options ...option) member {
	w.Helper()
	c, log := w.config(number, options...), &logBuffer{}
	c.Logger = hclog.New(&hclog.LoggerOptions{Output: log, Level: hclog.Trace})
	n, err := New(c)
	w.must(err)
	w.Cleanup(func() {
		if err := n.Close(); err != nil {
			w.Error(err)
		}
		if text := log.String(); w.Failed() {
			w.Logf("node %d:\n%s", number, text[max(0, len(text)-4000):])
		}
	})
	return member{n, n.Subscribe(), log, c.PacketConn}
}

// line starts linked nodes 1, 2..., one for each option, which may be nil.
func (w world) line(options ...option) []member {
	w.Helper()
	var members []member
	for i, change := range options {
		if change == nil {
			change = func(*Config) {}
		}
		if members = append(members, w.start(i+1, change)); i > 0 {
			w.must(members[i].Connect(w.within(patience), members[i-1].Addr().String()))
		}
	}
	return members
}

// crash stops a simulated node without a word to its peers.
func (w world) crash(m member) {
	w.must(m.conn.Close())
	w.must(m.Close())
}

func (w world) must(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

func (w world) wantError(err error, texts ...string) {
	w.Helper()
	for _, text := range texts {
		if err == nil || !strings.Contains(err.Error(), text) || strings.Contains(err.Error(), "\n") {
			w.Errorf("got error %v, want one line with %q", err, text)
		}
	}
}

func (w world) within(limit time.Duration) context.Context {
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	w.Cleanup(cancel)
	return ctx
}

func (w world) eventually(what string, holds func() bool) {
	w.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			w.Fatalf("it never happened that %s", what)
		}
	}
}

func (w world) submit(m member, txs ...[]byte) {
	w.Helper()
	_, err := m.SubmitBatch(w.within(patience), txs)
	w.must(err)
}

// expect reads exactly these transactions, in any order.
func (w world) expect(m member, txs ...[]byte) {
	w.Helper()
	missing := make(map[string]bool, len(txs))
	for _, tx := range txs {
		missing[string(tx)] = true
	}
	for ctx := w.within(patience); len(missing) > 0; {
		tx, err := m.sub.Next(ctx)
		if err != nil {
			w.Fatalf("%d of %d transactions have not arrived: %v", len(missing), len(txs), err)
		}
		if !missing[string(tx)] {
			w.Fatalf("%.40q arrived, but is wrong or came before", tx)
		}
		delete(missing, string(tx))
	}
}

// expectNothing is for virtual time.
func (w world) expectNothing(m member) {
	w.Helper()
	if tx, err := m.sub.Next(w.within(20 * time.Second)); err == nil {
		w.Errorf("%.40q arrived", tx)
	}
}

// transactions are distinct, and the same for the same arguments.
func transactions(seed uint64, count, size int) [][]byte {
	var key [32]byte
	binary.BigEndian.PutUint64(key[:], seed)
	source, txs := rand.NewChaCha8(key), make([][]byte, count)
	for i := range txs {
		txs[i] = make([]byte, size)
		_, _ = source.Read(txs[i])
	}
	return txs
}

type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}
