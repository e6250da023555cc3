package main

import (
	"cmp"
	"context"

	"cosmossdk.io/collections"
	"cosmossdk.io/log"
	storetypes "cosmossdk.io/store/types"
	"cosmossdk.io/x/tx/signing"
	abci "github.com/cometbft/cometbft/abci/types"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/cosmos-sdk/baseapp"
	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/codec"
	"github.com/cosmos/cosmos-sdk/codec/address"
	codectypes "github.com/cosmos/cosmos-sdk/codec/types"
	"github.com/cosmos/cosmos-sdk/crypto/keys/secp256k1"
	"github.com/cosmos/cosmos-sdk/runtime"
	"github.com/cosmos/cosmos-sdk/std"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/mempool"
	"github.com/cosmos/cosmos-sdk/x/auth/ante"
	authkeeper "github.com/cosmos/cosmos-sdk/x/auth/keeper"
	authtx "github.com/cosmos/cosmos-sdk/x/auth/tx"
	auth "github.com/cosmos/cosmos-sdk/x/auth/types"
	bankkeeper "github.com/cosmos/cosmos-sdk/x/bank/keeper"
	bank "github.com/cosmos/cosmos-sdk/x/bank/types"
	"github.com/cosmos/gogoproto/proto"
)

const (
	chainID = "strokkur-cosmos"
	denom   = "stake"
	// The chain begins with this many accounts, each with this balance.
	accounts = 8
	balance  = 1_000_000_000
)

var addresses = address.NewBech32Codec(sdk.Bech32MainPrefix)

func accountKey(number uint64) *secp256k1.PrivKey {
	return secp256k1.GenPrivKeyFromSecret([]byte{byte(number)})
}

func accountAddress(number uint64) sdk.AccAddress {
	return sdk.AccAddress(accountKey(number).PubKey().Address())
}

func newCodec() (*codec.ProtoCodec, client.TxConfig, error) {
	registry, err := codectypes.NewInterfaceRegistryWithOptions(codectypes.InterfaceRegistryOptions{
		ProtoFiles: proto.HybridResolver,
		SigningOptions: signing.Options{
			AddressCodec: addresses, ValidatorAddressCodec: address.NewBech32Codec(sdk.Bech32PrefixValAddr),
		},
	})
	if err != nil {
		return nil, nil, err
	}
	std.RegisterInterfaces(registry)
	auth.RegisterInterfaces(registry)
	bank.RegisterInterfaces(registry)
	cdc := codec.NewProtoCodec(registry)
	return cdc, authtx.NewTxConfig(cdc, authtx.DefaultSignModes), nil
}

// newApp returns an application of the auth and bank modules, with the SDK's
// own ante handler, which takes only each account's next sequence number.
// With a capacity, it has a mempool of its own beside CometBFT's.
func newApp(db dbm.DB, capacity int) (*baseapp.BaseApp, error) {
	cdc, txConfig, err := newCodec()
	if err != nil {
		return nil, err
	}
	const consensusKey = "consensus"
	keys := storetypes.NewKVStoreKeys(auth.StoreKey, bank.StoreKey, consensusKey)
	options := []func(*baseapp.BaseApp){baseapp.SetChainID(chainID)}
	if capacity > 0 {
		options = append(options, baseapp.SetMempool(mempool.NewSenderNonceMempool(mempool.SenderNonceMaxTxOpt(capacity))))
	}
	app := baseapp.NewBaseApp(chainID, log.NewNopLogger(), db, txConfig.TxDecoder(), options...)
	app.SetTxEncoder(txConfig.TxEncoder())
	app.SetInterfaceRegistry(cdc.InterfaceRegistry())
	app.MountKVStores(keys)
	app.SetParamStore(collections.NewItem(collections.NewSchemaBuilder(runtime.NewKVStoreService(keys[consensusKey])),
		collections.NewPrefix(0), "params", codec.CollValue[cmtproto.ConsensusParams](cdc)))

	authority := auth.NewModuleAddress("gov").String()
	accountKeeper := authkeeper.NewAccountKeeper(cdc, runtime.NewKVStoreService(keys[auth.StoreKey]), auth.ProtoBaseAccount,
		map[string][]string{auth.FeeCollectorName: nil}, addresses, sdk.Bech32MainPrefix, authority)
	bankKeeper := bankkeeper.NewBaseKeeper(cdc, runtime.NewKVStoreService(keys[bank.StoreKey]), accountKeeper, nil, authority, log.NewNopLogger())
	bank.RegisterMsgServer(app.MsgServiceRouter(), bankkeeper.NewMsgServerImpl(bankKeeper))

	app.SetInitChainer(func(ctx sdk.Context, genesis *abci.RequestInitChain) (*abci.ResponseInitChain, error) {
		funds := bank.DefaultGenesisState()
		for number := range uint64(accounts) {
			owner := accountAddress(number)
			accountKeeper.SetAccount(ctx, accountKeeper.NewAccountWithAddress(ctx, owner))
			funds.Balances = append(funds.Balances, bank.Balance{Address: owner.String(), Coins: sdk.NewCoins(sdk.NewInt64Coin(denom, balance))})
		}
		accountKeeper.InitGenesis(ctx, *auth.DefaultGenesisState())
		bankKeeper.InitGenesis(ctx, funds)
		return &abci.ResponseInitChain{Validators: genesis.Validators}, nil
	})
	handler, err := ante.NewAnteHandler(ante.HandlerOptions{
		AccountKeeper: accountKeeper, BankKeeper: bankKeeper, SignModeHandler: txConfig.SignModeHandler(),
	})
	app.SetAnteHandler(handler)
	return app, cmp.Or(err, app.LoadLatestVersion())
}

// application gives a BaseApp the methods that CometBFT calls. The SDK's own
// wrapper would bring in its whole server.
type application struct {
	abci.BaseApplication
	app *baseapp.BaseApp
}

func (a application) Info(_ context.Context, r *abci.RequestInfo) (*abci.ResponseInfo, error) {
	return a.app.Info(r)
}

func (a application) CheckTx(_ context.Context, r *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
	return a.app.CheckTx(r)
}

func (a application) InitChain(_ context.Context, r *abci.RequestInitChain) (*abci.ResponseInitChain, error) {
	return a.app.InitChain(r)
}

func (a application) PrepareProposal(_ context.Context, r *abci.RequestPrepareProposal) (*abci.ResponsePrepareProposal, error) {
	return a.app.PrepareProposal(r)
}

func (a application) ProcessProposal(_ context.Context, r *abci.RequestProcessProposal) (*abci.ResponseProcessProposal, error) {
	return a.app.ProcessProposal(r)
}

func (a application) FinalizeBlock(_ context.Context, r *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	return a.app.FinalizeBlock(r)
}

func (a application) Commit(context.Context, *abci.RequestCommit) (*abci.ResponseCommit, error) {
	return a.app.Commit()
}
