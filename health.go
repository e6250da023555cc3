package strokkur

import (
	"fmt"
	"time"
)

// stallLimit is how long an actor may spend on one message, or the disk on one write.
const stallLimit = 10 * time.Second

// Health returns nil while the node is turning, whether or not it has links.
// Otherwise it names an actor that has spent over 10 s on one message, or says
// that the disk has spent as long on one write, or is [ErrClosed]. It does not wait.
func (n *Node) Health() error {
	if n.life.Err() != nil {
		return ErrClosed
	}
	if role, busy := n.watch.Slowest(n.env.Clock.Now()); busy > stallLimit {
		return fmt.Errorf("the %s actor has stopped turning: it has been on one message for %v", role, busy.Round(time.Second))
	}
	if busy := n.intake.Writing(); busy > stallLimit {
		return fmt.Errorf("%w: the disk has not answered for %v", ErrStore, busy.Round(time.Second))
	}
	return nil
}

// storeError is no part of Health, since a restart would not mend it.
func (n *Node) storeError() error {
	if n.store == nil {
		return nil
	}
	if err := n.store.Failing(); err != nil {
		return fmt.Errorf("%w: %w", ErrStore, err)
	}
	return nil
}

// warnIfUnlinked follows a submission. It warns once for each time without a link.
func (n *Node) warnIfUnlinked() {
	due := n.links.takeWarning()
	if due {
		n.env.Log.Warn("took a transaction, but has no link: the node keeps it, and no peer has it until a link is up")
	}
}
