package store

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// seal puts before a value the CRC-32C of its key and itself.
func seal(key, body []byte) []byte {
	sealed := make([]byte, 0, crc32.Size+len(body))
	return append(binary.BigEndian.AppendUint32(sealed, checksum(key, body)), body...)
}

func unseal(key, sealed []byte) ([]byte, error) {
	if len(sealed) < crc32.Size || binary.BigEndian.Uint32(sealed) != checksum(key, sealed[crc32.Size:]) {
		return nil, errors.New("fails its checksum")
	}
	return sealed[crc32.Size:], nil
}

func checksum(key, body []byte) uint32 {
	return crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, body)
}

// packTransactions puts a varint length before each transaction.
func packTransactions(txs [][]byte) []byte {
	size := 0
	for _, tx := range txs {
		size += binary.MaxVarintLen32 + len(tx)
	}
	packed := make([]byte, 0, size)
	for _, tx := range txs {
		packed = append(binary.AppendUvarint(packed, uint64(len(tx))), tx...)
	}
	return packed
}

// unpackTransactions returns slices of packed.
func unpackTransactions(packed []byte) (txs [][]byte, err error) {
	for len(packed) > 0 {
		size, n := binary.Uvarint(packed)
		if n <= 0 || size == 0 || size > uint64(len(packed)-n) {
			return nil, errors.New("a submission does not parse")
		}
		end := n + int(size)
		txs, packed = append(txs, packed[n:end:end]), packed[end:]
	}
	return txs, nil
}
