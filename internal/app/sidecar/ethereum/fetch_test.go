package ethereum

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/big"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc/jsonrpctest"
)

// described is example, as a client shows it.
const described = `{"blockHash": null, "type": "0x0", "chainId": "0x1", "nonce": "0x9", "gasPrice": "0x4a817c800", "gas": "0x5208",
	"to": "0x3535353535353535353535353535353535353535", "value": "0xde0b6b3a7640000", "input": "0x", "v": "0x25", "yParity": "0x0",
	"r": "0x28ef61340bd939bc2195fe537567866003e1a15d3c71ff63e1590620aa636276",
	"s": "0x67cbe9d8997f761aecb703304b3800ccf555c9f3dc64214b297fb1966a3b6d83"}`

func TestAClientThatGivesNoBytesHasThemRebuilt(t *testing.T) {
	id := Chain{}.Read(example).ID
	for client, answer := range map[string]string{"Besu": "", "Erigon": "null"} {
		answers := jsonrpctest.Answers{"eth_getRawTransactionByHash": answer, "eth_getTransactionByHash": described}
		p, log := connect(t, answers)
		if said := strings.Contains(log.String(), "no eth_getRawTransactionByHash"); said != (client == "Besu") {
			t.Errorf("%s: the log says %q", client, log)
		}
		if got, err := p.Fetch(t.Context(), id); !bytes.Equal(got, example) {
			t.Errorf("%s: got %x and %v", client, got, err)
		}
		answers["eth_getTransactionByHash"] = strings.Replace(described, `"0x9"`, `"0x8"`, 1)
		if got, err := p.Fetch(t.Context(), id); got != nil || err == nil {
			t.Errorf("%s, with fields that do not have that hash: got %x and %v", client, got, err)
		}
		answers["eth_getTransactionByHash"] = strings.Replace(described, "null", `"0x01"`, 1)
		if got, err := p.Fetch(t.Context(), id); got != nil || err != nil {
			t.Errorf("%s, once it is mined: got %x and %v", client, got, err)
		}
	}
}

func TestBlobsAreReadFromTheirSendersListing(t *testing.T) {
	whole := Chain{}.Read(withBlobs(encodeNumber(7)))
	answers := jsonrpctest.Answers{"eth_getTransactionByHash": `{"type": "0x3"}`}
	p, _ := connect(t, answers)
	if _, err := p.Fetch(t.Context(), whole.ID); err == nil || !strings.Contains(err.Error(), "its blobs") {
		t.Errorf("with no such listing, got %v", err)
	}
	answers["txpool_contentFrom"] = fmt.Sprintf(`{"pending": {"8": {"hash": "other", "raw": "0x%x"}, "9": {"hash": %q, "raw": "0x%x"}}, "queued": {}}`,
		example, whole.ID, whole.Raw)
	if got, err := p.Fetch(t.Context(), whole.ID); !bytes.Equal(got, whole.Raw) {
		t.Errorf("got %x and %v", got, err)
	}
}

// layouts name each type's fields, as the EIPs order them.
var layouts = map[quantity]string{
	legacyType:     "nonce gasPrice gas to value input v r s",
	accessListType: "chainId nonce gasPrice gas to value input accessList v r s",
	tipType:        "chainId nonce maxPriorityFeePerGas maxFeePerGas gas to value input accessList yParity r s",
	delegationType: "chainId nonce maxPriorityFeePerGas maxFeePerGas gas to value input accessList authorizationList yParity r s",
}

// itemsOf has no bound on their number, unlike fields.
func itemsOf(list item) (items []item) {
	for rest := list.content; len(rest) > 0; {
		next, _ := firstItem(rest)
		items = append(items, next)
		rest = rest[len(next.whole):]
	}
	return items
}

// show writes fields in JSON, as a client does.
func show(layout string, values []item) string {
	var members []string
	for i, name := range strings.Fields(layout) {
		members = append(members, fmt.Sprintf("%q: %s", name, showValue(name, values[i])))
	}
	return "{" + strings.Join(members, ",") + "}"
}

func showValue(name string, value item) string {
	var elements []string
	switch name {
	case "to", "input", "address":
		return fmt.Sprintf(`"0x%x"`, value.content)
	case "accessList":
		for _, entry := range itemsOf(value) {
			elements = append(elements, show("address storageKeys", itemsOf(entry)))
		}
	case "storageKeys":
		for _, key := range itemsOf(value) {
			elements = append(elements, fmt.Sprintf(`"0x%x"`, key.content))
		}
	case "authorizationList":
		for _, entry := range itemsOf(value) {
			elements = append(elements, show("chainId address nonce yParity r s", itemsOf(entry)))
		}
	default:
		return fmt.Sprintf(`"%#x"`, new(big.Int).SetBytes(value.content))
	}
	return "[" + strings.Join(elements, ",") + "]"
}

func checkRebuilt(t *testing.T, raw []byte) {
	t.Helper()
	e := open(raw)
	var d description
	if len(e.prefix) > 0 {
		d.Type = quantity(e.prefix[0])
	}
	if err := json.Unmarshal([]byte(show(layouts[d.Type], e.fields)), &d); err != nil {
		t.Fatal(err)
	}
	if got := d.encode(); !bytes.Equal(got, raw) {
		t.Fatalf("got %x, want %x", got, raw)
	}
}

func TestListsAreRebuiltFromTheirFields(t *testing.T) {
	numbers := func(ns ...uint64) (joined []byte) {
		for _, n := range ns {
			joined = append(joined, encodeNumber(n)...)
		}
		return joined
	}
	address, key := encodeString(make([]byte, addressSize)), encodeString(make([]byte, 32)) // Their zeros must stay.
	creation := slices.Concat(numbers(90_000), encodeString(nil), numbers(0), encodeString([]byte{0}))
	accesses := encodeList(encodeList(address, encodeList(key, key)), encodeList(address, encodeList()))
	authorizations := encodeList(encodeList(numbers(0), address, numbers(5, 1, 300, 400)))
	checkRebuilt(t, append([]byte{accessListType}, encodeList(numbers(1, 2, 3), creation, accesses, numbers(1, 500, 600))...))
	checkRebuilt(t, append([]byte{delegationType}, encodeList(numbers(1, 2, 3, 4), creation, accesses, authorizations, numbers(0, 500, 600))...))
}

func TestRealTransactionsAreRebuiltFromTheirFields(t *testing.T) {
	lines, err := os.ReadFile("../../../../../shared/data/ethereum-a.hex")
	if err != nil {
		t.Skipf("the real transactions are not beside the checkout: %v", err)
	}
	for line := range bytes.FieldsSeq(lines) {
		var raw hexBytes
		if err := raw.UnmarshalText(line); err != nil {
			t.Fatal(err)
		}
		if !open(raw).isBlob() {
			checkRebuilt(t, raw)
		}
	}
}
