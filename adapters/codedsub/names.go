package codedsub

import (
	"crypto/sha256"
	"fmt"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur"
)

// maxNames bounds the peers that a topic can name. Those used least recently go
// first, so a message that has waited can outlast its sender's link.
const maxNames = 4096

// names turns a node's identities back into peer IDs.
type names struct {
	peers *lru.Cache[strokkur.ID, peer.ID]
}

func newNames() *names {
	peers, _ := lru.New[strokkur.ID, peer.ID](maxNames) // The size is valid.
	return &names{peers}
}

// identityOf gives a peer with a key of any type an identity of the node's size.
func identityOf(id peer.ID) strokkur.ID { return sha256.Sum256([]byte(id)) }

func (n *names) learn(id peer.ID) strokkur.ID {
	identity := identityOf(id)
	n.peers.Add(identity, id)
	return identity
}

func (n *names) peerOf(identity strokkur.ID) peer.ID {
	id, _ := n.peers.Get(identity)
	return id
}

// targetOf writes a peer as the node's [ID@]HOST:PORT. The host is the identity
// again, cut in two to be a valid name.
func (n *names) targetOf(id peer.ID) string {
	identity := n.learn(id)
	return fmt.Sprintf("%s@%x.%x.peer:1", identity, identity[:16], identity[16:])
}

// peerAt is given the HOST:PORT of a target.
func (n *names) peerAt(address string) peer.ID {
	var first, second []byte
	_, _ = fmt.Sscanf(address, "%x.%x.peer:1", &first, &second) // A bad address names no peer.
	var identity strokkur.ID
	copy(identity[:], append(first, second...))
	return n.peerOf(identity)
}
