package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"github.com/spf13/cobra"

	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/internal/files/keyfile"
	"provisioner/internal/files/rawkeys"
	"provisioner/internal/output/statstext"
	"provisioner/internal/safetext"
	"provisioner/perm"
	"provisioner/vault"
)

func masterCommand() *cobra.Command {
	return parent(&cobra.Command{
		Use: "master", Short: "Keep the keys from which tags' keys are derived",
		Example: "  provisioner master add site --data vault",
	}, masterAdd(), masterList(), masterExport())
}

var oneMaster = takes("one master", 1, 1)

func masterAdd() *cobra.Command {
	var (
		at   target
		in   = input{purpose: keyfile.ToBlock}
		from string
	)
	cmd := &cobra.Command{
		Use: "add NAME [--from FILE]", Short: "Draw a master, or bring one in", Args: oneMaster,
		Long: `A master is vetted under the policy aes, sealed like any key, and never changes.
No station ever gets it. Derive a profile's slots from it with "profile add --derive".`,
		Example: "  provisioner master add site --data vault\n  provisioner master add doors --data vault --from doors.key",
	}
	cmd.Flags().StringVar(&from, "from", "", "a key `file` with the one key that the readers have already")
	onlyExplicit(cmd, "from")
	in.addFileFlags(cmd, opensFilesOrVault)
	at.addFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		request := schema.MasterRequest{Name: args[0]}
		if cmd.Flags().Changed("from") {
			set, _, err := in.read(cmd.Context(), perm.Bits128, []string{from})
			if err != nil {
				return err
			} else if set.Problems > 0 || len(set.Keys) != 1 {
				return fmt.Errorf("nothing was added: the file must hold one key of 128 bits, and has %s and %s", safetext.Plural(len(set.Keys), "key"), safetext.Plural(set.Problems, "problem"))
			}
			request.Key = rawkeys.Reveal(set.Keys)
			defer clear(request.Key)
		}
		at.more, at.passphrase = in.identities, in.passphrase
		return at.run(cmd.Context(), nil, func(ctx context.Context, c *client.Client, _ []string) error {
			m, err := client.Call[vault.Master](ctx, c, client.Send(http.MethodPost, "/v1/masters", request))
			if err == nil {
				say("Master %s has the id %s. Unless the vault keeps an archive, run `provisioner backup` now: an earlier backup doesn't have it.", m.Name, m.ID)
			}
			return err
		})
	}
	return cmd
}

func masterList() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the masters, and who was granted each", Example: "  provisioner master list --data vault"}
	format := formatFlag(cmd)
	return new(target).command(cmd, func(ctx context.Context, c *client.Client, _ []string) error {
		return printList(format.value, client.Pages[vault.Master](ctx, c, "/v1/masters", url.Values{}), statstext.Masters)
	})
}

func masterExport() *cobra.Command {
	var r receiver
	cmd := &cobra.Command{
		Use: "export NAME --out FILE", Short: "Write a master as one line of hex, as a backend that was granted it", Args: oneMaster,
		Long: `Whoever has a master has the keys of every tag under it, private slots too, and
revoking a tag doesn't stop a reader that holds only the master.`,
		Example: "  provisioner master export site --bundle readers.bundle --identity readers.key --out site.key",
		RunE: func(cmd *cobra.Command, args []string) error {
			c, keys, err := r.connect()
			if err := cmp.Or(err, safetext.CheckName("a master's name", args[0]), checkNew(r.out)); err != nil {
				return err
			}
			line, err := c.Master(cmd.Context(), keys, args[0])
			if err != nil {
				return err
			}
			defer clear(line)
			return r.save(line)
		},
	}
	r.addFlags(cmd, "the `file` to write, or - for standard output")
	return cmd
}

func tagMove() *cobra.Command {
	var list tagList
	var to string
	cmd := &cobra.Command{
		Use: "move ID... --to STATION", Short: "Let another station have the keys of named tags", Args: cobra.ArbitraryArgs,
		Long: `A named tag's keys go to one station. Move revokes the tags' rows at that station,
so that the readers drop them until the new station has reported them. That gets
the same derived keys, and new drawn ones.`,
		Example: "  provisioner tag move 04A20F1A2B3C80 --to line-2 --data vault",
	}
	list.addFlag(cmd, "the tags to move")
	cmd.Flags().StringVar(&to, "to", "", "the `station` that may name them from now on")
	require(cmd, "to")
	return new(target).command(cmd, func(ctx context.Context, c *client.Client, args []string) error {
		if err := list.read(); err != nil {
			return err
		} else if len(args)+len(list.ids) == 0 {
			return errors.New("name the tags to move, or give --tags")
		}
		moved, err := client.Call[schema.Move](ctx, c, client.Send(http.MethodPost, "/v1/moves", schema.Move{TagIDs: append(list.ids, args...), Station: to}))
		if err == nil {
			say("Station %s may now name %s. The earlier station still knows any derived keys.", moved.Station, safetext.Plural(len(moved.TagIDs), "tag"))
		}
		return err
	})
}
