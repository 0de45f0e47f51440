package main

import (
	"context"
	"errors"
	"net/http"
	"os"
	"time"

	"aead.dev/minisign"
	"github.com/spf13/cobra"

	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/internal/output/table"
	"provisioner/internal/sealing/handover"
	"provisioner/vault"
)

func signerCommand() *cobra.Command {
	return parent(&cobra.Command{
		Use: "signer", Short: "Show and replace the key that signs batches, exports and checkpoints",
		Example: "  provisioner signer replace --data vault",
	}, signerReplace(), signerShow(), signerList())
}

func signerReplace() *cobra.Command {
	var change schema.SignerChange
	cmd := &cobra.Command{
		Use: "replace", Short: "Make a new signer",
		Long: `Replace works beside running servers. The old signer signs a hand-over, which
stations, readers and auditors follow by themselves.

With --stolen it signs none, since the thief could too. They then refuse what the
vault sends until you give each of them the new signer.pub.`,
		Example: `  provisioner signer replace --data vault
  provisioner signer replace --data vault --stolen`,
	}
	cmd.Flags().BoolVar(&change.Stolen, "stolen", false, "someone else may have the present key")
	onlyExplicit(cmd, "stolen")
	return new(target).command(cmd, func(ctx context.Context, c *client.Client, _ []string) error {
		signers, err := client.Call[schema.Page[vault.SignerTerm]](ctx, c, client.Send(http.MethodPost, "/v1/signers", change))
		present, err := lastSigner(signers.Items, err)
		if err != nil {
			return err
		}
		say("The signer is now %s. Take a backup: an earlier one has only the old signer.", handover.ID(present))
		if change.Stolen {
			say("Give every station, reader and auditor the new signer.pub, which `provisioner signer show` prints. Until then they trust the thief.")
			say("One that has a bundle needs that file as --signer, or a new bundle from `provisioner access rotate --bundle`.")
		}
		return nil
	})
}

func signerShow() *cobra.Command {
	return new(target).command(&cobra.Command{
		Use: "show", Short: "Print the present signer.pub",
		Long:    "Show prints what the vault says. To make a pin of it, run it with --data, or over TLS.",
		Example: "  provisioner signer show --data vault > signer.pub",
	}, func(ctx context.Context, c *client.Client, _ []string) error {
		present, err := presentSigner(ctx, c)
		if err == nil {
			_, err = os.Stdout.Write(handover.PinText(present))
		}
		return err
	})
}

func presentSigner(ctx context.Context, c *client.Client) (minisign.PublicKey, error) {
	return lastSigner(client.WholeList[vault.SignerTerm](ctx, c, "/v1/signers"))
}

// lastSigner takes the results of a request that answers with the signers.
func lastSigner(terms []vault.SignerTerm, err error) (key minisign.PublicKey, _ error) {
	if err == nil && (len(terms) == 0 || key.UnmarshalText([]byte(terms[len(terms)-1].PublicKey)) != nil) {
		err = errors.New("the answer names no signer: check the server's URL")
	}
	return key, err
}

func signerList() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the signers, oldest first", Example: "  provisioner signer list --data vault"}
	format := formatFlag(cmd)
	return new(target).command(cmd, func(ctx context.Context, c *client.Client, _ []string) error {
		return printList(format.value, onePage(client.WholeList[vault.SignerTerm](ctx, c, "/v1/signers")), signerTable)
	})
}

func signerTable(terms []vault.SignerTerm) table.Table {
	t := table.New("id", "state", "until", "public_key")
	for _, term := range terms {
		state, until := "handed over", term.Until.Format(time.RFC3339)
		if term.Until.IsZero() {
			state, until = "present", ""
		} else if term.Stolen {
			state = "stolen"
		}
		t.Add(table.Text(term.ID), table.Text(state), table.Text(until), table.Text(term.PublicKey))
	}
	return t
}

// savePin returns a function for [client.Client.HandedOver], which moves the pin in
// a file. If it can't, the command goes on, and follows the hand-over each time.
func savePin(path string) func(from, to minisign.PublicKey) {
	return movePin(path, func(from, to minisign.PublicKey) error { return handover.MovePin(path, from, to) })
}

// movePin is savePin for a file that move updates.
func movePin(path string, move func(from, to minisign.PublicKey) error) func(from, to minisign.PublicKey) {
	return func(from, to minisign.PublicKey) {
		say("Signer %s has handed over to signer %s.", handover.ID(from), handover.ID(to))
		if err := move(from, to); err != nil {
			say("warning: %s was not updated (%v): put the new signer.pub there, so that the old key is no longer trusted", path, err)
		}
	}
}
