package main

import (
	"context"
	"fmt"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/internal/files/keyfile"
	"provisioner/internal/files/rawkeys"
	"provisioner/internal/output/table"
	"provisioner/internal/safetext"
	"provisioner/perm"
	"provisioner/vault"
)

func blocklistCommand() *cobra.Command {
	return parent(&cobra.Command{
		Use: "blocklist", Short: "Keep keys out of the vault for good",
		Example: "  provisioner blocklist add --data vault leaked.txt",
	}, blocklistAdd(), blocklistList())
}

func blocklistAdd() *cobra.Command {
	var (
		at   target
		in   = input{purpose: keyfile.ToBlock}
		name string
	)
	cmd := &cobra.Command{
		Use:   "add FILE...",
		Short: "Block the keys in files, and withdraw them from the pools",
		Long: `The vault keeps fingerprints of the keys, and rejects them from then on, under any
policy and in any byte order. Those that are in a pool are withdrawn. Those that
were issued are named, and the exit status is then 1. It is safe to run again.

Every column of keys is read. Keys of other lengths are passed over with a note.`,
		Example: "  provisioner blocklist add --data vault --name march-leak leaked.txt",
		Args:    takes("the files of keys to block", 1, 0),
	}
	cmd.Flags().StringVar(&name, "name", "", "the list's `name`, for the audit log (default: the first file's)")
	in.addFileFlags(cmd, opensFilesOrVault)
	at.addFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		set, _, err := in.read(cmd.Context(), perm.Bits128, paths)
		if err != nil {
			return err
		} else if set.Problems > 0 {
			return fmt.Errorf("nothing was blocked: correct the %s above, and add the list again", safetext.Plural(set.Problems, "problem"))
		}
		if name == "" {
			name = listNameOf(paths[0])
		}
		at.more, at.passphrase = in.identities, in.passphrase
		return at.run(cmd.Context(), nil, func(ctx context.Context, c *client.Client, _ []string) error { return block(ctx, c, name, set) })
	}
	return cmd
}

func listNameOf(path string) string {
	name := strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))
	if safetext.CheckName("", name) != nil {
		return "unnamed"
	}
	return name
}

func block(ctx context.Context, c *client.Client, name string, set *keyfile.Set) error {
	var added, withdrawn, bad, sent int
	for part := range slices.Chunk(set.Keys, vault.MaxBlock) {
		outcome, err := client.Call[schema.Blocked](ctx, c, client.Send(http.MethodPost, "/v1/blocklists", schema.BlockRequest{Name: name, Keys: rawkeys.Reveal(part)}))
		if err != nil {
			return err
		}
		for i := range outcome.Issued {
			outcome.Issued[i].Index += sent
		}
		warnOfIssued(outcome.Issued, set)
		warnOfStopped(outcome.Stopped)
		added, withdrawn, sent = added+outcome.Added, withdrawn+outcome.Withdrawn, sent+len(part)
		bad += len(outcome.Issued) + len(outcome.Stopped)
	}
	err := printLine(fmt.Sprintf("Blocked %s of %s, and withdrew %s from the pools.", safetext.Plural(added, "new key"), safetext.Count(sent), safetext.Plural(withdrawn, "key")))
	if err == nil && bad > 0 {
		return errRejected
	}
	return err
}

// warnOfIssued names the keys that turned out bad after a station had got them.
func warnOfIssued(issued []schema.IssuedKey, set *keyfile.Set) {
	for _, k := range issued {
		say("warning: the key at %s was issued already, as key_id %s: revoke it with `provisioner revoke --key %[2]s`", set.Place(k.Index), k.KeyID)
	}
}

func blocklistList() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the vault's blocklists", Example: "  provisioner blocklist list --data vault"}
	format := formatFlag(cmd)
	return new(target).command(cmd, func(ctx context.Context, c *client.Client, _ []string) error {
		pages := onePage(client.WholeList[vault.Blocklist](ctx, c, "/v1/blocklists"))
		return printList(format.value, pages, func(lists []vault.Blocklist) table.Table {
			t := table.New("name", "keys", "added", "by")
			for _, l := range lists {
				t.Add(table.Text(l.Name), table.Int(l.Keys), table.Text(l.Added.Format(time.RFC3339)), table.Text(l.By))
			}
			return t
		})
	})
}
