package quic

import (
	"crypto/ed25519"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"
	"time"

	quicgo "github.com/quic-go/quic-go"

	"github.com/strokkur/strokkur/transport"
)

const (
	// protocolName is the ALPN name. The version is in the hello, where a
	// mismatch can be explained.
	protocolName = "strokkur"
	// secretLabel names a link's secret to the TLS exporter.
	secretLabel = "EXPORTER-strokkur-link"
	// resetLabel derives the stateless reset key from the identity.
	resetLabel = "strokkur stateless reset"
)

// tlsConfig serves both ends of a handshake. A certificate is only a carrier
// for its key: TLS proves that the peer holds it, and nothing else is read.
func tlsConfig(key ed25519.PrivateKey, admit func(transport.ID) bool) (*tls.Config, error) {
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1),
		NotBefore:    time.Unix(0, 0),
		NotAfter:     time.Date(9999, time.December, 31, 23, 59, 59, 0, time.UTC),
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, fmt.Errorf("make a certificate: %w", err)
	}
	return &tls.Config{
		Certificates:           []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: key}},
		MinVersion:             tls.VersionTLS13,
		NextProtos:             []string{protocolName},
		ClientAuth:             tls.RequireAnyClientCert,
		InsecureSkipVerify:     true,
		SessionTicketsDisabled: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			id, err := identityOf(state)
			if err == nil && admit != nil && !admit(id) {
				return &refusedError{id}
			}
			return err
		},
	}, nil
}

func identityOf(state tls.ConnectionState) (transport.ID, error) {
	if len(state.PeerCertificates) != 1 {
		return transport.ID{}, fmt.Errorf("peer showed %d certificates, not one", len(state.PeerCertificates))
	}
	key, ok := state.PeerCertificates[0].PublicKey.(ed25519.PublicKey)
	// Anyone can sign for the key of all zeros, which elsewhere means "any peer".
	if !ok || transport.ID(key) == (transport.ID{}) {
		return transport.ID{}, errors.New("peer's key is not an Ed25519 identity")
	}
	return transport.ID(key), nil
}

// resetKey is the same after a restart, so that the new process can end the
// old one's links with a stateless reset.
func resetKey(key ed25519.PrivateKey) *quicgo.StatelessResetKey {
	mac := hmac.New(sha256.New, key.Seed())
	mac.Write([]byte(resetLabel))
	return (*quicgo.StatelessResetKey)(mac.Sum(nil))
}
