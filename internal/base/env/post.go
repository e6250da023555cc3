package env

import (
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/table"
	"github.com/strokkur/strokkur/messages"
)

// Post delivers a state machine's letters.
type Post struct {
	Stages
	links table.Links[linkActors]
}

type linkActors struct{ peer, encoder Address }

// AddLink learns where a link's actors are.
func (p *Post) AddLink(e *Env, m *messages.LinkUp) {
	if p.links.Get(m.GetLink()) == nil {
		p.links.Add(m.GetLink(), &linkActors{e.Address(m.GetPeer()), e.Address(m.GetEncoder())})
	}
}

// RemoveLink forgets them.
func (p *Post) RemoveLink(link uint64) { p.links.Remove(link) }

// Deliver sends the letters in order, and empties the tray.
func (p *Post) Deliver(tray *mail.Tray) {
	letters := tray.Letters
	tray.Letters = letters[:0]
	for _, letter := range letters {
		p.address(letter).Send(letter.Message)
	}
	clear(letters)
}

func (p *Post) address(letter mail.Letter) Address {
	switch letter.To {
	case mail.Decoder:
		return p.Decoder
	case mail.Fragmenter:
		return p.Fragmenter
	case mail.Ledger:
		return p.Reconciler
	case mail.Validator:
		return p.Validator
	case mail.Router:
		return p.Router
	}
	switch l := p.links.Get(letter.Link); {
	case l == nil:
		return Address{}
	case letter.To == mail.Encoder:
		return l.encoder
	default:
		return l.peer
	}
}
