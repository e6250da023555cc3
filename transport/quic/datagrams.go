package quic

import (
	"bytes"
	"context"

	"github.com/strokkur/strokkur/transport"
)

const (
	// congestedAt is how many waiting datagrams make a link congested.
	congestedAt = 32
	// datagramQueue bounds them. It leaves room for what a sender had already
	// made when it heard of the congestion.
	datagramQueue = 160
	// datagramTurn is how many datagrams go before waiting stream data has a
	// turn. QUIC itself always puts datagrams first.
	datagramTurn = 32
	// gapProbes in a row keep the next large datagram out of their packet.
	gapProbes = 8
	// maxGaps bounds the lost packets for which gaps are still to be left.
	maxGaps = 64
)

func (l *link) SendDatagram(data []byte) {
	if len(data) > transport.MaxDatagram {
		return
	}
	select {
	case l.datagrams <- data:
	default:
	}
}

func (l *link) Congested() bool {
	if len(l.datagrams) < congestedAt {
		return false
	}
	l.owesDrained.Store(true)
	// The writer may have emptied the queue before it could see the debt.
	return len(l.datagrams) > 0 || !l.owesDrained.Swap(false)
}

func (l *link) writeDatagrams() error {
	var mended uint64
	for sent := 1; ; sent++ {
		select {
		case data := <-l.datagrams:
			if err := l.conn.SendDatagram(data); err != nil {
				return err
			}
		case <-l.life.Done():
			return nil
		}
		if len(l.datagrams) == 0 && l.owesDrained.Swap(false) {
			if handler := l.startedHandler(); handler != nil {
				handler.Drained()
			}
		}
		if sent%datagramTurn == 0 {
			l.messages.awaitTurn(l.life.Done())
			mended = l.leaveGap(mended)
		}
	}
}

// leaveGap makes room in a packet if more than so many are lost, and returns
// the new count. Large datagrams leave none, so on a full link QUIC could never
// send lost stream data again.
func (l *link) leaveGap(mended uint64) uint64 {
	lost := l.conn.ConnectionStats().PacketsLost
	if lost <= mended || len(l.datagrams) == 0 {
		return mended
	}
	for range gapProbes {
		_ = l.conn.SendDatagram(probe) // The next datagram meets any error.
	}
	return max(mended+1, lost-min(lost, maxGaps))
}

// readDatagrams does nothing else, since QUIC holds only 128 unread.
func (l *link) readDatagrams() error {
	for {
		data, err := l.conn.ReceiveDatagram(context.Background())
		if err != nil {
			return err
		}
		if !bytes.Equal(data, probe) {
			l.datagramsGot.Add(1)
			l.handler.Datagram(data)
		} else if !l.outbound {
			signal(l.probed)
		}
	}
}
