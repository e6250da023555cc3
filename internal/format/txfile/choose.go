package txfile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/strokkur/strokkur/internal/format/textfile"
)

// field is a column, or a place in JSON, with the first value found there. The
// name of a place is the keys that lead to it, joined by dots.
type field struct{ name, value string }

// rank says how surely a field holds the transactions.
type rank int

const (
	unlikely rank = iota
	damaged       // named as transactions are, but the value is not one
	short         // bytes, but no more of them than in a hash
	long          // bytes, and more of them
	named         // bytes, and named as transactions are
)

// The sizes of what exports put beside a transaction.
const hashBytes, addressBytes = 32, 20

var (
	transactionWords = []string{
		"tx", "txs", "txn", "txns", "transaction", "transactions", "raw", "hex", "bytes", "signed", "encoded", "serialized",
		"rlp", "payload", "rawtx", "rawtxs", "txhex", "rawhex", "txbytes", "rawtransaction", "signedtx",
	}
	// partWords name a part of a transaction, or a fact about it.
	partWords = []string{
		"hash", "hashes", "id", "txid", "wtxid", "txhash", "blockhash", "sha", "digest", "root", "bloom", "extra", "proof",
		"from", "to", "sender", "address", "miner", "input", "calldata", "script", "witness", "txinwitness", "coinbase", "asm",
		"signature", "signatures", "sig", "r", "s", "v", "key", "pubkey", "nonce", "gas", "fee", "price", "amount", "type",
		"index", "number", "height", "size", "time", "timestamp", "memo", "note", "unsigned",
	}
)

// namesTransactions is true of a name such as raw, txs or signedTransactionHex.
func namesTransactions(name string) bool {
	key := name[strings.LastIndexByte(name, '.')+1:]
	words := textfile.WordsOf(strings.NewReplacer("base64", "raw", "Base64", "Raw", "b64", "raw").Replace(key))
	foreign := slices.ContainsFunc(words, func(word string) bool { return word != "data" && !slices.Contains(transactionWords, word) })
	return len(key) <= maxName && words.Has(transactionWords...) && !foreign
}

// rank takes whether the record is a transaction taken apart, in which "data"
// and "value" are two of the parts.
func (f field) rank(decoded bool) rank {
	words, size := textfile.WordsOf(f.name), sizeOf(f.value)
	switch isNumber := count(f.value, isDigit) == len(f.value) && size <= addressBytes; {
	case words.Has(partWords...), decoded && words.Has("data", "value") && !namesTransactions(f.name):
		return unlikely
	case size == hashBytes && !words.Has("raw", "hex", "bytes"):
		return unlikely
	case namesTransactions(f.name) && size == 0:
		return damaged
	case namesTransactions(f.name) && isNumber:
		return short
	case namesTransactions(f.name):
		return named
	case size == 0, size == addressBytes, isNumber:
		return unlikely
	case size > hashBytes:
		return long
	}
	return short
}

// likeliest returns the indexes of the fields of the highest rank.
func likeliest(fields []field) (best []int) {
	highest := unlikely
	decoded := slices.ContainsFunc(fields, func(f field) bool { return textfile.WordsOf(f.name).Has("nonce", "gas") })
	for i, f := range fields {
		if r := f.rank(decoded); r > highest {
			best, highest = []int{i}, r
		} else if r == highest && r > unlikely {
			best = append(best, i)
		}
	}
	return best
}

// matching returns the indexes of the fields that have a name, or else whose last keys do.
func matching(fields []field, name string) (found []int) {
	for _, matches := range []func(string) bool{
		func(have string) bool { return have == name },
		func(have string) bool { return strings.HasSuffix(strings.ToLower("."+have), strings.ToLower("."+name)) },
	} {
		for i, f := range fields {
			if matches(f.name) {
				found = append(found, i)
			}
		}
		if found != nil {
			break
		}
	}
	return found
}

func candidates(fields []field, wanted string) []int {
	if wanted != "" {
		return matching(fields, wanted)
	}
	return likeliest(fields)
}

// choose returns the index of the one field that holds transactions. The noun
// is what the file's kind calls a field.
func choose(noun string, fields []field, wanted string) (int, error) {
	found := candidates(fields, wanted)
	switch {
	case wanted != "" && found == nil:
		return 0, fmt.Errorf("no %s is named %+.40q: there are %s", noun, wanted, list(fields))
	case len(fields) == 1 && (fields[0].name == "" || noun == "column"):
		return 0, nil
	case found == nil:
		return 0, fmt.Errorf("no %s plainly holds whole transactions: there are %s; give --field NAME if one does", noun, list(fields))
	}
	if len(found) == 1 {
		return found[0], nil
	}
	var rivals []field
	for _, i := range found {
		rivals = append(rivals, fields[i])
	}
	return 0, fmt.Errorf("more than one %s may hold the transactions: %s; give --field NAME", noun, list(rivals))
}

func list(fields []field) string {
	const most = 12
	var names []string
	for _, f := range fields[:min(len(fields), most)] {
		names = append(names, fmt.Sprintf("%+.60q", f.name))
	}
	if len(fields) > most {
		names = append(names, fmt.Sprintf("and %d more", len(fields)-most))
	}
	return strings.Join(names, ", ")
}
