package membership

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"time"

	"github.com/strokkur/strokkur/internal/peers/addressbook"
	"github.com/strokkur/strokkur/transport"
)

// savedVersion is the version of the format that Marshal writes.
const savedVersion = 1

// Saved is what outlives a restart. The zero value is a first start.
type Saved struct {
	Bans []Ban
	// BookKey is the secret that places addresses in the address book.
	BookKey [16]byte
	// Addresses is the address book.
	Addresses []Known
	// SeveralPeers says that the node had lately had more than one peer.
	SeveralPeers bool
}

// Known is an entry of the address book.
type Known = addressbook.Known

type savedFile struct {
	Version      int            `json:"version"`
	Bans         []savedBan     `json:"bans"`
	BookKey      [16]byte       `json:"book_key"`
	Addresses    []savedAddress `json:"addresses"`
	SeveralPeers bool           `json:"several_peers,omitempty"`
}

type savedBan struct {
	ID       savedID `json:"id"`
	UntilMs  int64   `json:"until_ms"`
	Reason   string  `json:"reason"`
	Operator bool    `json:"operator"`
}

type savedAddress struct {
	ID      savedID        `json:"id"`
	Address netip.AddrPort `json:"address"`
	Source  netip.Addr     `json:"source"`
	Tried   bool           `json:"tried"`
	Missed  bool           `json:"missed,omitempty"`
}

type savedID transport.ID

func (id savedID) MarshalText() ([]byte, error) { return []byte(transport.ID(id).String()), nil }

func (id *savedID) UnmarshalText(text []byte) error {
	parsed, err := transport.ParseID(string(text))
	*id = savedID(parsed)
	return err
}

// Marshal writes the state in a versioned format that ParseSaved reads.
func (s Saved) Marshal() []byte {
	file := savedFile{Version: savedVersion, BookKey: s.BookKey, SeveralPeers: s.SeveralPeers}
	for _, b := range s.Bans {
		file.Bans = append(file.Bans, savedBan{savedID(b.ID), b.Until.UnixMilli(), b.Reason, b.Operator})
	}
	for _, k := range s.Addresses {
		file.Addresses = append(file.Addresses, savedAddress{savedID(k.ID), k.Address, k.Source, k.Tried, k.Missed})
	}
	data, _ := json.Marshal(file) // None of these types can fail.
	return data
}

// ParseSaved reads what Marshal wrote.
func ParseSaved(data []byte) (Saved, error) {
	var file savedFile
	err := json.Unmarshal(data, &file)
	if file.Version != savedVersion && (err == nil || file.Version != 0) {
		return Saved{}, fmt.Errorf("bans and addresses are in format %d, and this node reads format %d", file.Version, savedVersion)
	}
	if err != nil {
		return Saved{}, fmt.Errorf("bans and addresses are damaged: %w", err)
	}
	s := Saved{BookKey: file.BookKey, SeveralPeers: file.SeveralPeers}
	for _, b := range file.Bans {
		s.Bans = append(s.Bans, Ban{
			ID: transport.ID(b.ID), Until: time.UnixMilli(b.UntilMs).UTC(), Reason: printable(b.Reason), Operator: b.Operator,
		})
	}
	for _, k := range file.Addresses {
		s.Addresses = append(s.Addresses, Known{ID: transport.ID(k.ID), Address: k.Address, Source: k.Source, Tried: k.Tried, Missed: k.Missed})
	}
	return s, nil
}
