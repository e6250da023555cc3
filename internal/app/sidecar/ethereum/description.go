package ethereum

import "slices"

// description is a transaction as eth_getTransactionByHash shows it.
type description struct {
	location
	From string
	Type quantity

	ChainID, Nonce, Gas, Value                   hexNumber
	GasPrice, MaxPriorityFeePerGas, MaxFeePerGas hexNumber
	To, Input                                    hexBytes
	AccessList                                   []struct {
		Address     hexBytes
		StorageKeys []hexBytes
	}
	AuthorizationList []struct {
		ChainID, Nonce hexNumber
		Address        hexBytes
		signature
	}
	signature
}

// signature has a YParity, a V or both. They differ only in a legacy transaction.
type signature struct {
	YParity *hexNumber
	V, R, S hexNumber
}

// encode rebuilds the transaction's bytes, which only their hash can show to be
// right. It returns none for a type whose bytes a description does not cover.
func (d *description) encode() []byte {
	call := encodeStrings(d.Gas, d.To, d.Value, d.Input)
	var unsigned []byte
	switch d.Type {
	case legacyType:
		return encodeList(encodeStrings(d.Nonce, d.GasPrice), call, encodeStrings(d.V, d.R, d.S))
	case accessListType:
		unsigned = slices.Concat(encodeStrings(d.ChainID, d.Nonce, d.GasPrice), call, d.encodeAccessList())
	case tipType, delegationType:
		unsigned = slices.Concat(encodeStrings(d.ChainID, d.Nonce, d.MaxPriorityFeePerGas, d.MaxFeePerGas), call, d.encodeAccessList())
	default:
		return nil
	}
	if d.Type == delegationType {
		unsigned = append(unsigned, d.encodeAuthorizations()...)
	}
	return append([]byte{byte(d.Type)}, encodeList(unsigned, d.encodeSignature())...)
}

func (d *description) encodeAccessList() []byte {
	var entries [][]byte
	for _, entry := range d.AccessList {
		var keys [][]byte
		for _, key := range entry.StorageKeys {
			keys = append(keys, encodeString(key))
		}
		entries = append(entries, encodeList(encodeString(entry.Address), encodeList(keys...)))
	}
	return encodeList(entries...)
}

func (d *description) encodeAuthorizations() []byte {
	var entries [][]byte
	for _, a := range d.AuthorizationList {
		entries = append(entries, encodeList(encodeStrings(a.ChainID, a.Address, a.Nonce), a.encodeSignature()))
	}
	return encodeList(entries...)
}

func (s signature) encodeSignature() []byte {
	if s.YParity != nil {
		return encodeStrings(*s.YParity, s.R, s.S)
	}
	return encodeStrings(s.V, s.R, s.S)
}

// encodeStrings encodes each, and joins them.
func encodeStrings(contents ...[]byte) (joined []byte) {
	for _, content := range contents {
		joined = append(joined, encodeString(content)...)
	}
	return joined
}
