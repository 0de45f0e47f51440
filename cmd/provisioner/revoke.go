package main

import (
	"context"
	"errors"
	"net/http"

	"github.com/spf13/cobra"

	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/internal/safetext"
	"provisioner/vault"
)

func revokeCommand() *cobra.Command {
	var r vault.Revocation
	cmd := &cobra.Command{
		Use:   "revoke --tag ID | --key ID | --batch ID | --station NAME | --pool SOURCE",
		Short: "Revoke keys for good",
		Long: "Readers learn of a revocation from their next export. To stop a caller's token, use `access revoke`.\n\n" +
			"A station with many batches is revoked in several commits, while other lines go on.\nIf that is cut short, the same command finishes it.",
		Example: `  provisioner revoke --data vault --batch bq3kx7d2mfa5hw6ze --reason "file was mailed"
  provisioner revoke --data vault --tag 04:A2:0F:1A:2B:3C:80 --reason lost
  provisioner revoke --data vault --station line-1`,
	}
	f := cmd.Flags()
	f.StringVar(&r.Key, "key", "", "the `id` of one key, or of one tag's keys")
	f.StringVar(&r.Tag, "tag", "", "the `id` of a tag, such as its UID in any usual spelling: the keys that it holds now")
	f.StringVar(&r.Batch, "batch", "", "the `id` of a batch")
	f.StringVar(&r.Station, "station", "", "the `name` of a station: all the keys that it has drawn")
	f.StringVar(&r.Pool, "pool", "", "the name of a `source`: all its available keys")
	f.StringVar(&r.Reason, "reason", "", "`text` for the audit log")
	onlyExplicit(cmd, "key", "tag", "batch", "station", "pool")
	return new(target).command(cmd, func(ctx context.Context, c *client.Client, _ []string) error {
		if safetext.HoldsSecret(r.Key) {
			return errors.New("--key takes a key's id, from the first column of its batch, and not the key")
		}
		answer, err := client.Call[schema.Revoked](ctx, c, client.Send(http.MethodPost, "/v1/revocations", r))
		if err != nil {
			return err
		}
		warn(answer.Warnings)
		return printLine("Revoked " + safetext.Plural(answer.Revoked, "key") + ".")
	})
}
