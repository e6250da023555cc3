package main

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/strokkur/strokkur/bench/internal/harness"
)

const batchInterval = 8 * time.Millisecond

// config has the packets of Strokkur's transport.
var config = &quic.Config{EnableDatagrams: true, DisablePathMTUDiscovery: true, InitialPacketSize: 1200}

// node is one socket, with a connection to each peer.
type node struct {
	options   harness.Options
	tls       *tls.Config
	transport *quic.Transport
	life      context.Context
	stop      context.CancelFunc
	running   sync.WaitGroup
	// delivering lets one link at a time call Deliver.
	delivering sync.Mutex

	mu      sync.Mutex
	links   []*quic.Conn
	waiting [][]byte
}

func start(o harness.Options) (_ harness.Node, err error) {
	n := &node{options: o, transport: &quic.Transport{Conn: o.Conn}}
	n.tls, err = selfSigned()
	if err != nil {
		return nil, err
	}
	if o.Conn == nil {
		n.transport.Conn, err = net.ListenPacket("udp4", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
	}
	n.life, n.stop = context.WithCancel(context.Background())
	listener, err := n.transport.Listen(n.tls, config)
	if err != nil {
		return nil, errors.Join(err, n.Close())
	}
	n.running.Go(func() { n.accept(listener) })
	n.running.Go(n.send)
	return n, nil
}

// selfSigned checks no peer's identity, since all are in this process.
func selfSigned() (*tls.Config, error) {
	public, private, err := ed25519.GenerateKey(rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		return nil, err
	}
	return &tls.Config{
		Certificates:       []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: private}},
		NextProtos:         []string{"bare"},
		InsecureSkipVerify: true,
	}, nil
}

func (n *node) accept(listener *quic.Listener) {
	for {
		link, err := listener.Accept(n.life)
		if err != nil {
			return
		}
		n.add(link)
	}
}

func (n *node) add(link *quic.Conn) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.links = append(n.links, link)
	n.running.Go(func() { n.receive(link) })
}

func (n *node) receive(link *quic.Conn) {
	u := &unpacker{Options: n.options}
	for {
		datagram, err := link.ReceiveDatagram(n.life)
		if err != nil {
			return
		}
		n.delivering.Lock()
		u.read(datagram)
		n.delivering.Unlock()
	}
}

func (n *node) send() {
	var p packer
	var batch [][]byte
	ticks := time.Tick(batchInterval)
	for {
		select {
		case <-ticks:
		case <-n.life.Done():
			return
		}
		n.mu.Lock()
		batch, n.waiting = n.waiting, batch[:0]
		links := n.links
		n.mu.Unlock()
		for rest := batch; len(rest) > 0; {
			var datagram []byte
			datagram, rest = p.next(rest)
			for _, link := range links {
				// It blocks while the link's queue is full. A failure shows as loss.
				_ = link.SendDatagram(datagram)
			}
		}
	}
}

func (n *node) Address() string { return n.transport.Conn.LocalAddr().String() }

func (n *node) Connect(ctx context.Context, address string) error {
	peer, err := net.ResolveUDPAddr("udp4", address)
	if err != nil {
		return err
	}
	link, err := n.transport.Dial(ctx, peer, n.tls, config)
	if err != nil {
		return err
	}
	n.add(link)
	return nil
}

func (n *node) Submit(_ context.Context, txs [][]byte) error {
	for _, tx := range txs {
		if len(tx) > largest {
			return fmt.Errorf("a transaction of %d bytes does not fit a datagram", len(tx))
		}
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.waiting = append(n.waiting, txs...)
	return nil
}

// Dropped leaves out datagrams, whose loss goes to Options.Lose.
func (n *node) Dropped() uint64 { return 0 }

func (n *node) Counters() map[string]float64 {
	n.mu.Lock()
	defer n.mu.Unlock()
	return map[string]float64{"links": float64(len(n.links))}
}

func (n *node) Close() error {
	n.stop()
	defer n.running.Wait()
	return errors.Join(n.transport.Close(), n.transport.Conn.Close())
}
