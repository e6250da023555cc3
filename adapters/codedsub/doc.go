package codedsub
import (
_ "github.com/libp2p/go-libp2p"
_ "github.com/libp2p/go-libp2p-pubsub"
_ "github.com/strokkur/strokkur"
)
