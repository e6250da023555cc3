//go:build linux

package chains

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"math/big"
	"slices"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
	"github.com/decred/dcrd/dcrec/secp256k1/v4/ecdsa"
	"golang.org/x/crypto/sha3"
)

const (
	chainID     = 1337
	gwei        = 1_000_000_000
	transferGas = 21_000
	ampleGas    = 200_000
)

// account signs Ethereum transactions, without geth's libraries, which are LGPL.
type account struct{ key *secp256k1.PrivateKey }

func accountNumber(i int) account {
	return account{secp256k1.PrivKeyFromBytes(keccak([]byte{byte(i)}))}
}

func (a account) address() []byte { return keccak(a.key.PubKey().SerializeUncompressed()[1:])[12:] }

func (a account) sign(message []byte) (parity uint64, r, s []byte) {
	signature := ecdsa.SignCompact(a.key, keccak(message), false)
	trim := func(digits []byte) []byte { return rlpBytes(bytes.TrimLeft(digits, "\x00")) }
	return uint64(signature[0] - 27), trim(signature[1:33]), trim(signature[33:])
}

// payment is the gas, recipient, value and data of a transfer of one wei.
func (a account) payment() []byte {
	return slices.Concat(rlpNumber(transferGas), rlpBytes(a.address()), rlpNumber(1), rlpBytes(nil))
}

// legacy signs for any chain if chain is zero.
func (a account) legacy(nonce, chain uint64) transaction {
	fields := slices.Concat(rlpNumber(nonce), rlpNumber(10*gwei), a.payment())
	signed, v := fields, uint64(27)
	if chain != 0 {
		signed, v = slices.Concat(fields, rlpNumber(chain), rlpNumber(0), rlpNumber(0)), 35+2*chain
	}
	parity, r, s := a.sign(rlpList(signed))
	raw := rlpList(fields, rlpNumber(v+parity), r, s)
	return transaction{hexOf(keccak(raw)), raw}
}

// typed offers a fee cap that rises with the tip, as a replacement must.
func (a account) typed(kind byte, nonce, tip uint64, more ...[]byte) transaction {
	return a.sealed(kind, rlpNumber(chainID), rlpNumber(nonce), rlpNumber(tip), rlpNumber(10*(gwei+tip)), a.payment(), rlpList(), slices.Concat(more...))
}

// sealed signs a typed transaction's fields.
func (a account) sealed(kind byte, fields ...[]byte) transaction {
	parity, r, s := a.sign(append([]byte{kind}, rlpList(fields...)...))
	raw := append([]byte{kind}, rlpList(slices.Concat(fields...), rlpNumber(parity), r, s)...)
	return transaction{hexOf(keccak(raw)), raw}
}

func (a account) transfer(nonce, tip uint64) transaction { return a.typed(2, nonce, tip) }

// withAccessList is of type 1, and makes an empty contract.
func (a account) withAccessList(nonce uint64) transaction {
	accesses := rlpList(rlpList(rlpBytes(a.address()), rlpList(rlpBytes(make([]byte, 32)))))
	return a.sealed(1, rlpNumber(chainID), rlpNumber(nonce), rlpNumber(10*gwei), rlpNumber(ampleGas), rlpBytes(nil), rlpNumber(0), rlpBytes([]byte{0}), accesses)
}

// delegation is of type 4, and has a new account hand its code to this one.
func (a account) delegation(nonce uint64, authority account) transaction {
	const kind, authorizationPrefix = 4, 5
	authorization := authority.sealed(authorizationPrefix, rlpNumber(chainID), rlpBytes(a.address()), rlpNumber(0)).raw[1:]
	call := slices.Concat(rlpNumber(ampleGas), rlpBytes(a.address()), rlpNumber(0), rlpBytes(nil))
	return a.sealed(kind, rlpNumber(chainID), rlpNumber(nonce), rlpNumber(gwei), rlpNumber(10*gwei), call, rlpList(), rlpList(authorization))
}

// The one blob has 128 KiB in which every field element is 1. That polynomial is
// constant, so its commitment is the curve's generator, and each of its proofs
// is the point at infinity.
var (
	blobData       = bytes.Repeat(append(make([]byte, 31), 1), 4096)
	blobCommitment = unhex("97f1d3a73197d7942695638c4fa9ac0fc3688c4f9774b905a14e3a3f171bac586c55e83ff97a1aeffb3af00adb22c6bb")
	blobProof      = append([]byte{0xc0}, make([]byte, 47)...)
)

func (a account) blob(nonce uint64) transaction { return a.blobWithCap(nonce, gwei) }

func (a account) blobWithCap(nonce, blobFeeCap uint64) transaction {
	const wrapperVersion, cells = 1, 128
	return a.wrapped(nonce, blobFeeCap, rlpNumber(wrapperVersion), bytes.Repeat(rlpBytes(blobProof), cells))
}

// forgedBlob has the ID of blob, and a wrong proof in the older form, which has no version.
func (a account) forgedBlob(nonce uint64) transaction {
	return a.wrapped(nonce, gwei, nil, rlpBytes(blobCommitment))
}

func (a account) wrapped(nonce, blobFeeCap uint64, version, proofs []byte) transaction {
	const kind = 3
	tx := a.typed(kind, nonce, gwei, rlpNumber(blobFeeCap), rlpList(rlpBytes(blobHash(blobCommitment))))
	wrapper := rlpList(tx.raw[1:], version, rlpList(rlpBytes(blobData)), rlpList(rlpBytes(blobCommitment)), rlpList(proofs))
	return transaction{tx.id, append([]byte{kind}, wrapper...)}
}

func blobHash(commitment []byte) []byte {
	hash := sha256.Sum256(commitment)
	hash[0] = 1
	return hash[:]
}

func rlpNumber(n uint64) []byte { return rlpBytes(new(big.Int).SetUint64(n).Bytes()) }

func rlpList(items ...[]byte) []byte { return rlpItem(0xc0, slices.Concat(items...)) }

func rlpBytes(data []byte) []byte {
	if len(data) == 1 && data[0] < 0x80 {
		return data
	}
	return rlpItem(0x80, data)
}

func rlpItem(base byte, content []byte) []byte {
	if len(content) <= 55 {
		return append([]byte{base + byte(len(content))}, content...)
	}
	size := big.NewInt(int64(len(content))).Bytes()
	return slices.Concat([]byte{base + 55 + byte(len(size))}, size, content)
}

func keccak(data []byte) []byte {
	h := sha3.NewLegacyKeccak256()
	h.Write(data)
	return h.Sum(nil)
}

func hexOf(data []byte) string { return "0x" + hex.EncodeToString(data) }

func unhex(text string) []byte {
	data, err := hex.DecodeString(text)
	if err != nil {
		panic(err)
	}
	return data
}
