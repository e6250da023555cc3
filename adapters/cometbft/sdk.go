package cometbft

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"iter"
	"math"
	"strconv"
	"strings"

	abci "github.com/cometbft/cometbft/abci/types"
	"google.golang.org/protobuf/encoding/protowire"
)

// The Cosmos SDK's codes for what may pass later.
const (
	sdkCodespace         = "sdk"
	sdkInsufficientFunds = 5
	sdkUnknownAddress    = 9
	sdkMempoolIsFull     = 20
	sdkWrongSequence     = 32
)

// An application's own mempool says that it is full with no code of its own.
const (
	undefinedCodespace = "undefined"
	applicationIsFull  = "pool reached max tx capacity"
)

// Fields of the SDK's TxRaw, AuthInfo, SignerInfo, Fee and Coin.
const (
	fieldAuthInfo    = 2
	fieldSignerInfos = 1
	fieldPublicKey   = 1
	fieldSequence    = 3
	fieldFee         = 2
	fieldCoins       = 1
	fieldGasLimit    = 2
	fieldAmount      = 2
)

// maxSigners bounds those read from one transaction. The SDK allows 7 by default.
const maxSigners = 16

// hasNoRoom says that a Cosmos SDK application's own mempool had no room for
// this transaction. One with lanes may still have room for others.
func hasNoRoom(answer *abci.ResponseCheckTx) bool {
	return isFull(answer) || answer.Codespace == sdkCodespace && answer.Code == sdkMempoolIsFull
}

// isFull says that one of the SDK's own kinds of mempool has no room for any transaction.
func isFull(answer *abci.ResponseCheckTx) bool {
	return answer.Codespace == undefinedCodespace && strings.Contains(answer.Log, applicationIsFull)
}

// earlyForSDK says whether a Cosmos SDK application may accept later what it
// has refused, and names the transaction that must come first, if one must.
func earlyForSDK(tx []byte, answer *abci.ResponseCheckTx) (early bool, predecessor string) {
	if hasNoRoom(answer) {
		return true, ""
	}
	if answer.Codespace != sdkCodespace {
		return false, ""
	}
	if answer.Code != sdkWrongSequence {
		return answer.Code == sdkInsufficientFunds || answer.Code == sdkUnknownAddress, ""
	}
	// The code is the same for an early number as for a stale one.
	var expected, got uint64
	_, numbers, _ := strings.Cut(answer.Log, "expected ")
	if _, err := fmt.Sscanf(numbers, "%d, got %d", &expected, &got); err != nil {
		return true, "" // Waiting has an end, and a loss has none.
	}
	if got <= expected {
		return false, ""
	}
	for _, s := range signers(tx) {
		if s.sequence == got {
			return true, signer{s.key, got - 1}.name()
		}
	}
	return true, ""
}

// signer is one signature's public key and sequence number.
type signer struct {
	key      []byte
	sequence uint64
}

func (s signer) name() string {
	account := sha256.Sum256(s.key)
	return string(binary.BigEndian.AppendUint64(account[:], s.sequence))
}

// signers reads a Cosmos SDK transaction without the SDK. What it finds only
// speeds a retry, so it may be wrong about any other bytes.
func signers(tx []byte) (found []signer) {
	for auth := range fields(tx, fieldAuthInfo) {
		for info := range fields(auth, fieldSignerInfos) {
			var s signer
			for key := range fields(info, fieldPublicKey) {
				s.key = key
			}
			for number := range fields(info, fieldSequence) {
				s.sequence, _ = protowire.ConsumeVarint(number)
			}
			if found = append(found, s); len(found) == maxSigners {
				return found
			}
		}
	}
	return found
}

// names returns those of a transaction's predecessors, and its own: one for each signer.
func names(tx []byte) (waitsFor, provides []string) {
	for _, s := range signers(tx) {
		provides = append(provides, s.name())
		if s.sequence > 0 {
			waitsFor = append(waitsFor, signer{s.key, s.sequence - 1}.name())
		}
	}
	return waitsFor, provides
}

// feePerGas returns the fee for a million gas, or 0 for other bytes than an SDK
// transaction. Of several coins the least counts, so a worthless one adds nothing.
func feePerGas(tx []byte) uint64 {
	var gas uint64
	least := math.Inf(1)
	for auth := range fields(tx, fieldAuthInfo) {
		for fee := range fields(auth, fieldFee) {
			for limit := range fields(fee, fieldGasLimit) {
				gas, _ = protowire.ConsumeVarint(limit)
			}
			for coin := range fields(fee, fieldCoins) {
				var amount float64
				for digits := range fields(coin, fieldAmount) {
					amount, _ = strconv.ParseFloat(string(digits), 64) // It may have up to 256 bits.
				}
				least = min(least, amount)
			}
		}
	}
	switch price := least * 1e6 / float64(gas); {
	case math.IsInf(price, 0) || math.IsNaN(price) || price < 0:
		return 0
	case price >= math.MaxUint64:
		return math.MaxUint64
	default:
		return uint64(price)
	}
}

// fields yields each value of one field of a protobuf message.
func fields(message []byte, wanted protowire.Number) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for rest := message; len(rest) > 0; {
			number, kind, size := protowire.ConsumeField(rest)
			if size < 0 {
				return
			}
			_, _, tag := protowire.ConsumeTag(rest)
			value := rest[tag:size]
			if kind == protowire.BytesType {
				value, _ = protowire.ConsumeBytes(value)
			}
			if rest = rest[size:]; number == wanted && !yield(value) {
				return
			}
		}
	}
}
