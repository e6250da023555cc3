package cli

import (
	"fmt"
	"time"

	"connectrpc.com/connect"
	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/strokkur/strokkur/internal/app/api"
	"github.com/strokkur/strokkur/internal/base/process"
	"github.com/strokkur/strokkur/messages"
)

func peerCommand() *cobra.Command {
	peer := &cobra.Command{Use: "peer", Short: "Add, remove or list peers"}
	peer.AddCommand(
		calling(&cobra.Command{
			Use:   "add [ID@]HOST:PORT",
			Short: "Stay linked to a peer until the node stops",
			Long: `Link to a peer, and redial it until it is removed or the node stops. If the first
attempt fails, the exit status is 1 and the node keeps trying.`,
			Args: takes(1, 1),
		}, addPeer),
		calling(&cobra.Command{
			Use:   "remove ID|HOST:PORT",
			Short: "Close a peer's link and stop redialling it",
			Long:  "Close a peer's link and stop redialling it. To keep it from dialling this node, ban it.",
			Args:  takes(1, 1),
		}, func(command *cobra.Command, client *api.Client, args []string) error {
			_, err := client.RemovePeer(command.Context(), connect.NewRequest(&messages.RemovePeerRequest{Peer: args[0]}))
			return refusal(client, err)
		}),
		showing(&cobra.Command{Use: "list", Short: "List the links"}, "peers", (*page).links),
	)
	return peer
}

func addPeer(command *cobra.Command, client *api.Client, args []string) error {
	response, err := client.AddPeer(command.Context(), connect.NewRequest(&messages.AddPeerRequest{Target: args[0]}))
	if err == nil && !response.Msg.Linked {
		return fmt.Errorf("%s (the node keeps trying until \"peer remove\")", response.Msg.Error)
	}
	return refusal(client, err)
}

func banCommand() *cobra.Command {
	var (
		duration time.Duration
		reason   string
	)
	command := &cobra.Command{
		Use:     "ban ID",
		Short:   "Close any link to an identity and keep it out",
		Example: "  strokkur ban --duration 24h --reason spam \"$id\"",
		Args:    takes(1, 1),
	}
	command.Flags().DurationVar(&duration, "duration", 0, "how long (default: the node's --ban-duration)")
	command.Flags().StringVar(&reason, "reason", "", "`TEXT` to show beside the ban")
	return calling(command, func(command *cobra.Command, client *api.Client, args []string) error {
		if err := notNegative("duration", duration); err != nil {
			return err
		}
		request := &messages.BanRequest{Id: args[0], Duration: durationpb.New(duration), Reason: reason}
		_, err := client.Ban(command.Context(), connect.NewRequest(request))
		return refusal(client, err)
	})
}

func unbanCommand() *cobra.Command {
	return calling(&cobra.Command{Use: "unban ID", Short: "Lift a ban", Args: takes(1, 1)},
		func(command *cobra.Command, client *api.Client, args []string) error {
			_, err := client.Unban(command.Context(), connect.NewRequest(&messages.UnbanRequest{Id: args[0]}))
			return refusal(client, err)
		})
}

func bansCommand() *cobra.Command {
	return showing(&cobra.Command{Use: "bans", Short: "List the bans in force"}, "bans", (*page).bans)
}

// refusal explains a call's error. An argument that the node finds invalid is wrong usage.
func refusal(client *api.Client, err error) error {
	if connect.CodeOf(err) == connect.CodeInvalidArgument {
		return process.Usage(client.Explain(err))
	}
	return client.Explain(err)
}
