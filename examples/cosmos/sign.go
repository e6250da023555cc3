package main

import (
	"context"
	"fmt"
	"io"

	"github.com/cosmos/cosmos-sdk/client"
	clienttx "github.com/cosmos/cosmos-sdk/client/tx"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/tx/signing"
	authsigning "github.com/cosmos/cosmos-sdk/x/auth/signing"
	bank "github.com/cosmos/cosmos-sdk/x/bank/types"
)

const transferGas = 200_000

func printTransfers(ctx context.Context, out io.Writer, account, first, count uint64) error {
	if account >= accounts {
		return fmt.Errorf("-account is %d: it must be from 0 to %d", account, accounts-1)
	}
	_, txConfig, err := newCodec()
	if err != nil {
		return err
	}
	for i := uint64(0); i < count && ctx.Err() == nil; i++ {
		tx, err := transfer(ctx, txConfig, account, first+i)
		if err != nil {
			return err
		}
		if _, err := fmt.Fprintf(out, "%x\n", tx); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// transfer returns a signed payment of one coin to the next account.
func transfer(ctx context.Context, txConfig client.TxConfig, account, sequence uint64) ([]byte, error) {
	const mode = signing.SignMode_SIGN_MODE_DIRECT
	key, from, builder := accountKey(account), accountAddress(account), txConfig.NewTxBuilder()
	builder.SetGasLimit(transferGas)
	if err := builder.SetMsgs(bank.NewMsgSend(from, accountAddress((account+1)%accounts), sdk.NewCoins(sdk.NewInt64Coin(denom, 1)))); err != nil {
		return nil, err
	}
	// The signed bytes name the signer, so an empty signature comes first.
	if err := builder.SetSignatures(signing.SignatureV2{PubKey: key.PubKey(), Sequence: sequence, Data: &signing.SingleSignatureData{SignMode: mode}}); err != nil {
		return nil, err
	}
	signer := authsigning.SignerData{Address: from.String(), ChainID: chainID, AccountNumber: account, Sequence: sequence, PubKey: key.PubKey()}
	signature, err := clienttx.SignWithPrivKey(ctx, mode, signer, builder, key, txConfig, sequence)
	if err != nil {
		return nil, err
	}
	if err := builder.SetSignatures(signature); err != nil {
		return nil, err
	}
	return txConfig.TxEncoder()(builder.GetTx())
}
