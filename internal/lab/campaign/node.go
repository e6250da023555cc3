package campaign

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/lab/cluster"
	"github.com/strokkur/strokkur/internal/lab/faulty"
	"github.com/strokkur/strokkur/internal/node/engine"
	"github.com/strokkur/strokkur/testkit"
	"github.com/strokkur/strokkur/transport"
)

// node is a real node, its host, and what has been seen of both.
type node struct {
	run   *run
	index int
	// role is the feature that added the node. It is empty for an honest one.
	role     Feature
	fault    testkit.Fault
	config   strokkur.Config
	bounds   bound.Set
	uplink   int // in bits per second; zero is unlimited
	callTime time.Duration
	joins    time.Duration
	dials    []*node
	edges    []*edge // to every node, by its index
	pool

	machine  *cluster.Node
	saboteur faulty.Saboteur
	// The next message to the doomed actor panics, and so does the look at a
	// bound that brings the fuse down to zero.
	doomed env.Role
	fuse   int
	// bidden counts such panics since the node last started.
	bidden    uint64
	lastError lastEntry
	started   time.Duration
	stops     []time.Duration
	awaited   []*transaction // see await
	meters
}

func (n *node) String() string { return fmt.Sprint("n", n.index) }

func (n *node) isHonest() bool { return n.role == "" }

func (n *node) keeps() bool { return n.config.KeepUntilEvicted }

func (n *node) isUp() bool { return n.machine.Engine != nil }

// build gives the node its machine, which is down.
func (n *node) build() error {
	r := n.run
	settings, err := engine.Parse(n.config)
	if err != nil {
		return err
	}
	settings.Policy.Bounds = &n.bounds
	n.bounds.Probe = n.burnFuse
	m, err := r.world.AddNode(netip.Addr{}, settings.Policy)
	if err != nil {
		return err
	}
	n.machine = m
	n.records = make([]record, len(r.transactions))
	n.saboteur = faulty.Saboteur{
		Fault: faulty.Fault(n.fault), Clock: m.Host.Lane, Policy: settings.Policy, Rand: r.rand("saboteur"),
		Forged: func(tx []byte) { r.forged[string(tx)] = true },
	}
	m.Host.SetUplink(n.uplink)
	m.Config.Config = settings.Membership
	m.Log = n.logger()
	m.Wrap = func(t transport.Transport) transport.Transport { return n.saboteur.Wrap(faulty.WrapLinks(t, n.tap)) }
	m.Probe = n.strikeDoomed
	m.Deliver = n.deliver
	m.Abandoned = n.abandoned
	m.ValidateTime = n.callTime
	if !n.bare {
		m.Validate = func(call *host.Call) host.Verdict { return host.Verdict(n.judge(call)) }
	}
	return nil
}

func (n *node) judge(call *host.Call) strokkur.Verdict {
	return n.validate(call.Context(context.Background()), call.Transaction, call.Local)
}

func (n *node) start() {
	if n.isUp() {
		return
	}
	if n.run.now() > 0 {
		n.run.note("%v starts", n)
		n.disturb()
	}
	n.bidden = 0
	if err := n.machine.Start(); err != nil {
		n.run.fail(Sanity, "%v did not start: %v", n, err)
		return
	}
	n.started = n.run.now()
	n.restore()
	n.catchUpOnBlocks()
}

// exit is how a node goes down.
type exit string

const (
	leaves  exit = "leaves"
	crashes exit = "crashes"
)

func (n *node) stop(how exit) {
	if !n.isUp() {
		return
	}
	n.run.note("%v %s", n, how)
	n.inspect()
	n.disturb()
	n.stops = append(n.stops, n.run.now())
	if how == crashes {
		n.machine.Crash()
	} else {
		n.machine.Stop()
	}
	n.saboteur.Stop()
	n.awaited = nil
}

func (n *node) strikeDoomed(role env.Role) {
	if role == n.doomed {
		n.doomed = ""
		n.strike(fmt.Sprintf("its %s takes a message", role))
	}
}

func (n *node) burnFuse() {
	if n.fuse == 0 {
		return
	}
	n.fuse--
	if n.fuse == 0 {
		n.strike("a handler looks at a bound")
	}
}

func (n *node) strike(when string) {
	n.run.note("%v panics as %s", n, when)
	n.bidden++
	n.disturb()
	panic("campaign: a panic that the scenario asked for")
}

// logger keeps the last error, for the report of a panic, unless the whole log is wanted.
func (n *node) logger() hclog.Logger {
	if n.run.log == nil {
		return hclog.New(&hclog.LoggerOptions{Level: hclog.Error, Output: &n.lastError, DisableTime: true})
	}
	return hclog.New(&hclog.LoggerOptions{
		Name: n.String(), Level: hclog.Debug, Output: n.run.log, TimeFormat: "04:05.000",
		TimeFn: func() time.Time { return time.Time{}.Add(n.run.now()) },
	})
}

// lastEntry keeps the newest entry of a log.
type lastEntry struct{ text string }

func (l *lastEntry) Write(entry []byte) (int, error) {
	l.text = string(entry)
	return len(entry), nil
}
