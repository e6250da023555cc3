package strokkur

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"fmt"
	mathrand "math/rand/v2"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/stats"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/node/actorsystem"
	"github.com/strokkur/strokkur/internal/node/detach"
	"github.com/strokkur/strokkur/internal/node/engine"
	"github.com/strokkur/strokkur/internal/node/fanout"
	"github.com/strokkur/strokkur/internal/node/intake"
	"github.com/strokkur/strokkur/internal/node/store"
	"github.com/strokkur/strokkur/internal/peers/membership"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/transport"
	"github.com/strokkur/strokkur/transport/quic"
)

// New starts a node: it opens the data directory, listens, begins to dial
// Config.Peers, and broadcasts what an earlier run left unconfirmed. The caller
// must Close it.
func New(c Config) (*Node, error) {
	parsed, err := c.parse()
	if err != nil {
		return nil, err
	}
	if c.Slog != nil {
		c.Logger = detach.FromSlog(c.Slog)
	} else if c.Logger == nil {
		c.Logger = hclog.NewNullLogger()
	}
	n := &Node{
		started: time.Now(), validator: c.Validator, closed: make(chan struct{}),
		log: detach.NewLog(c.Logger), callbacks: detach.Pump{Limit: max(callbackBytes, 2*c.OutboxBytes)},
		run: max(1, mathrand.Uint64()), arrivals: fanout.New(c.SubscriberBytes, arrival.weight), links: newLinkHistory(),
	}
	c.Logger, n.watch.Dispatcher = n.log.Logger(), &n.actors
	n.life, n.end = context.WithCancel(context.Background())
	if c.SubscribeAtStart {
		n.early.Store(n.arrivals.FromNow())
	}
	if err := n.start(c, parsed); err != nil {
		n.end()
		if n.transport != nil {
			_ = n.transport.Close() // The first error is the one to report.
		}
		_ = n.closeStore()
		n.actors.Close(closePatience)
		n.log.Drain(logPatience)
		return nil, err
	}
	return n, nil
}

func (n *Node) start(c Config, parsed engine.Settings) error {
	advertise, err := c.resolveAdvertise()
	if err != nil {
		return err
	}
	kept, saved, err := n.openStore(c)
	if err != nil {
		return err
	}
	n.env = &env.Env{
		System: c.ActorSystem, Dispatcher: &n.watch, Clock: env.RealClock(),
		Log: c.Logger, Policy: parsed.Policy, Stats: &stats.Node{},
	}
	_, _ = rand.Read(n.env.Seed[:]) // It cannot fail.
	if n.env.System == nil {
		n.env.System = actorsystem.New(c.Logger.Named("actors"))
	}

	// The engine needs the transport, whose handshakes need the engine.
	settled := make(chan struct{})
	defer close(settled)
	err = n.openTransport(c.Transport, quic.Config{
		Key: kept.Key, Listen: c.Listen, Conn: c.PacketConn, MaxMessage: parsed.Policy.MaxMessage(),
		TCP: c.PacketConn == nil && !c.DisableTCP, Resolve: c.resolve, Logger: c.Logger,
		Admit: func(id ID) bool {
			<-settled
			return n.engine != nil && n.engine.Admits(id)
		},
	})
	if err != nil {
		return err
	}
	parsed.Membership.Saved, parsed.Membership.Advertise = saved, advertise
	n.engine, err = engine.Start(engine.Config{
		Env: n.env, Transport: n.transport, Hooks: n.hooks(c), Config: parsed.Membership,
		Save: n.savePeers, Report: n.links.record,
	})
	if err != nil {
		return err
	}
	n.intake.Start(n.engine, kept.Submissions)
	c.Logger.Info("node started", "id", n.ID().String(), "address", n.Addr().String(),
		"network", c.Network, "profile", c.Profile, "unconfirmed", n.intake.Unconfirmed().Count)
	return nil
}

// openTransport sets n.transport, to the host's own if it has one.
func (n *Node) openTransport(open func(maxMessage int) (transport.Transport, error), c quic.Config) error {
	if open == nil {
		open = func(int) (transport.Transport, error) { return quic.New(c) }
	}
	opened, err := open(c.MaxMessage)
	if err == nil {
		n.transport = opened
	}
	return err
}

// openStore sets n.store and n.intake, and returns what an earlier run kept.
func (n *Node) openStore(c Config) (kept store.Contents, saved membership.Saved, err error) {
	kept.Key = append(kept.Key, c.Key...)
	if c.DataDir == "" {
		n.intake = intake.New(c.OutboxBytes, nil, c.Logger)
		if kept.Key == nil {
			_, kept.Key, err = ed25519.GenerateKey(nil)
		}
		return kept, saved, err
	}
	if n.store, kept, err = store.Open(c.DataDir, kept.Key); err != nil {
		return kept, saved, err
	}
	n.intake = intake.New(c.OutboxBytes, n.store, c.Logger)
	if kept.Peers != nil {
		if saved, err = membership.ParseSaved(kept.Peers); err != nil {
			return kept, saved, fmt.Errorf("data directory %s: %w", c.DataDir, err)
		}
	}
	for _, submission := range kept.Submissions {
		for _, tx := range submission.Transactions {
			if len(tx) > c.MaxTransactionSize {
				return kept, saved, fmt.Errorf("data directory %s holds an unconfirmed transaction of %d bytes, over the limit of %d: run with the earlier limit until it is confirmed",
					c.DataDir, len(tx), c.MaxTransactionSize)
			}
		}
	}
	return kept, saved, nil
}

func (n *Node) savePeers(saved membership.Saved) {
	if n.store != nil {
		n.intake.SavePeers(saved.Marshal())
	}
}

func (n *Node) hooks(c Config) host.Hooks {
	hooks := host.Hooks{
		Confirmed: n.intake.Confirmed,
		Abandoned: func(given host.Abandoned) { n.abandon(given, c.OnAbandoned) },
		Execute:   n.execute,
		Deliver: func(delivery *messages.Delivery) {
			repack(delivery.GetTransactions())
			n.publish(delivery)
			if c.DeliverTo != nil {
				n.forward(delivery, c.DeliverTo)
			}
		},
	}
	if n.validator != nil {
		hooks.Validate = func(call *host.Call) host.Verdict { return n.judge(n.life, call) }
	}
	return hooks
}
