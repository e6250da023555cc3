package addressbook

import (
	"net/netip"
	"strings"
	"testing"
)

func TestPeerNamesNothingFurtherInsideThanItself(t *testing.T) {
	classes := map[scope]string{
		public:   "30.1.2.3 2a00::1 ::ffff:30.1.2.3",
		private:  "10.0.0.1 172.16.0.1 192.168.1.1 100.64.0.1 fd12::1 ::ffff:10.0.0.1",
		loopback: "127.0.0.1 127.9.9.9 ::1 ::ffff:127.0.0.1",
		special: "0.0.0.0 0.1.2.3 :: 169.254.1.1 fe80::1 2a00::1%eth0 224.0.0.1 ff02::1 255.255.255.255 240.0.0.1 " +
			"192.0.2.1 198.18.0.1 2001:db8::1 64:ff9b::a00:1 2002:a00:1::1 2001::1 ::a00:1 fec0::1",
	}
	allowed := map[scope][]scope{special: {public}, public: {public}, private: {public, private}, loopback: {public, private, loopback}}
	for peerScope, peers := range classes {
		for addressScope, addresses := range classes {
			want := false
			for _, s := range allowed[peerScope] {
				want = want || s == addressScope
			}
			for peer := range strings.FieldsSeq(peers) {
				for address := range strings.FieldsSeq(addresses) {
					if mayKnow(netip.MustParseAddr(peer), netip.AddrPortFrom(netip.MustParseAddr(address), 1)) != want {
						t.Errorf("may %s name %s? want %v", peer, address, want)
					}
				}
			}
		}
	}
}
