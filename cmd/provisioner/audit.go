package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"slices"
	"strconv"

	"aead.dev/minisign"
	"github.com/spf13/cobra"

	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/internal/output/statstext"
	"provisioner/internal/questions"
	"provisioner/internal/safetext"
	"provisioner/internal/sealing/auditchain"
	"provisioner/internal/sealing/handover"
	"provisioner/internal/storage/safefile"
	"provisioner/vault"
)

func auditCommand() *cobra.Command {
	return parent(&cobra.Command{
		Use: "audit", Short: "Read and verify the audit log",
		Example: "  provisioner audit verify --data vault",
	}, auditList(), auditReport(), auditVerify(), auditCheckpoint())
}

func auditList() *cobra.Command {
	var after int
	var q questions.LogQuery
	cmd := &cobra.Command{Use: "list", Short: "Print the log, oldest first", Example: "  provisioner audit list --data vault --action access --from 2026-03-01"}
	cmd.Flags().IntVar(&after, "after", 0, "start after the entry with this `number`")
	cmd.Flags().StringVar(&q.Actor, "actor", "", "only the entries of the caller with this `name`")
	cmd.Flags().StringVar(&q.Action, "action", "", "only this `action`, such as access.add, or all that start with a word, such as access")
	rangeFlags(cmd, &q.From, &q.To)
	onlyExplicit(cmd, "actor", "action")
	format := formatFlag(cmd)
	return new(target).command(cmd, func(ctx context.Context, c *client.Client, _ []string) error {
		query := q.Values()
		query.Set("cursor", strconv.Itoa(after))
		return printList(format.value, client.Pages[vault.AuditEntry](ctx, c, "/v1/audit", query), statstext.Log)
	})
}

func auditReport() *cobra.Command {
	var from, to, out string
	cmd := &cobra.Command{
		Use: "report --from DATE --to DATE --out FILE.html", Short: "Write a signed report that accounts for a period",
		Long: `The report accounts for every key, and lists the deliveries, changes of access,
approvals, holds, restores and backups. The vault's signature is in FILE.html.minisig.`,
		Example: `  provisioner audit report --data vault --from 2026-01-01 --to 2026-03-31 --out q1.html
  minisign -V -p vault/signer.pub -m q1.html`,
	}
	cmd.Flags().StringVar(&from, "from", "", "the first `date`, in UTC")
	cmd.Flags().StringVar(&to, "to", "", "the last `date`")
	cmd.Flags().StringVar(&out, "out", "", "the `file` to write")
	require(cmd, "from", "to", "out")
	return new(target).command(cmd, func(ctx context.Context, c *client.Client, _ []string) error {
		if !isHTML(out) {
			return errors.New("the report is a page: end its name in .html")
		} else if err := checkReportPath(out); err != nil {
			return err
		}
		signed, err := saveSigned(ctx, c, client.Get("/v1/audit/report", url.Values{"from": {from}, "to": {to}}), out)
		if err != nil {
			return err
		} else if signed.Fault != "" {
			return failure{fmt.Errorf("%s is written, and says that %s", out, signed.Fault)}
		}
		return printLine("Wrote " + safetext.Printable(out) + ", and its signature beside it.")
	})
}

// auditor holds the flags of the commands that verify the audit log. They verify
// it on this machine, so they needn't trust the server.
type auditor struct {
	target
	signerFile string
	kept       []string
}

// command makes cmd verify the log, and then pass the vault's current checkpoint
// to then.
func (a *auditor) command(cmd *cobra.Command, then func(now schema.SignedCheckpoint) error) *cobra.Command {
	cmd.Flags().StringVar(&a.signerFile, "signer", "", "a copy of the vault's signer.pub `file` (default the bundle's, or DATA/signer.pub)")
	cmd.Flags().StringArrayVar(&a.kept, "checkpoint", nil, "a checkpoint `file` that the log must still agree with; may be repeated")
	return a.target.command(cmd, func(ctx context.Context, c *client.Client, _ []string) error {
		now, err := a.verify(ctx, c)
		if err != nil {
			return asFinding(err)
		}
		return then(now)
	})
}

// asFinding turns the error for a damaged vault into a failure, with exit status
// 1. For a command that verifies, damage is a result.
func asFinding(err error) error {
	if p, ok := errors.AsType[*schema.Problem](err); ok && p.Code == schema.CodeDamaged {
		return failure{err}
	}
	return err
}

// verify follows the log's hash chain through each kept checkpoint to the current
// one, which it returns.
func (a *auditor) verify(ctx context.Context, c *client.Client) (now schema.SignedCheckpoint, err error) {
	pinFile := a.signerFile
	if !a.named() {
		pinFile = cmp.Or(pinFile, filepath.Join(a.Dir, "signer.pub"))
	} else if pinFile == "" && a.bundle.file == "" {
		return now, errors.New("--server needs --signer, a copy of the vault's signer.pub")
	}
	pinned, err := a.bundle.pin(pinFile)
	if err != nil {
		return now, err
	}
	now, err = client.Call[schema.SignedCheckpoint](ctx, c, client.Get("/v1/audit/checkpoint", nil))
	if err != nil {
		return now, err
	}
	c.HandedOver = pinned.save
	signer, err := c.SignerOf(ctx, pinned.signer, []byte(now.Signature))
	if err != nil {
		return now, err
	}
	latest, err := auditchain.OpenCheckpoint(signer, []byte(now.Checkpoint), []byte(now.Signature))
	if err != nil {
		return now, err
	}
	checkpoints := []auditchain.Checkpoint{latest}
	for _, path := range a.kept {
		kept, err := readCheckpoint(ctx, c, signer, path)
		if err != nil {
			return now, err
		}
		checkpoints = append(checkpoints, kept)
	}
	slices.SortFunc(checkpoints, func(a, b auditchain.Checkpoint) int { return a.Entries - b.Entries })

	var log auditchain.Verifier
	bar := newProgress("verifying", -1)
	for i := 0; i < len(checkpoints) && err == nil; i++ {
		err = log.Reach(checkpoints[i], func(after int) ([]auditchain.Entry, error) {
			query := url.Values{"cursor": {strconv.Itoa(after)}, "limit": {"1000"}}
			page, err := client.Call[schema.Page[auditchain.Entry]](ctx, c, client.Get("/v1/audit", query))
			return page.Items, err
		})
	}
	bar.end()
	if err != nil {
		return now, err
	}
	return now, printLine(fmt.Sprintf("The audit log is intact: %s, and %s.", safetext.Plural(log.Entries, "entry"), safetext.Plural(len(a.kept), "kept checkpoint")))
}

// readCheckpoint verifies a kept checkpoint, which may be by a former signer.
func readCheckpoint(ctx context.Context, c *client.Client, present minisign.PublicKey, path string) (auditchain.Checkpoint, error) {
	document, err := readSmall(path)
	if err != nil {
		return auditchain.Checkpoint{}, err
	}
	signature, err := readSmall(path + ".minisig")
	if err != nil {
		return auditchain.Checkpoint{}, err
	}
	signer, err := c.FormerSignerOf(ctx, present, signature)
	if err != nil {
		return auditchain.Checkpoint{}, err
	}
	if signer.Stolen {
		say("warning: %s is by signer %s, whose key may be stolen: it proves something only if nobody could change your copy", path, handover.ID(signer.Key))
	}
	return auditchain.OpenCheckpoint(signer.Key, document, signature)
}

func auditVerify() *cobra.Command {
	return new(auditor).command(&cobra.Command{
		Use: "verify", Short: "Find edited, removed or reordered entries",
		Long: "Verify follows the hash chain from its start. Only a checkpoint that was kept elsewhere shows a tail that was cut off.",
		Example: `  provisioner audit verify --data vault
  provisioner audit verify --server https://keys.example:8420 --token-file alice.token \
      --signer signer.pub --checkpoint march.checkpoint`,
	}, func(schema.SignedCheckpoint) error { return nil })
}

func auditCheckpoint() *cobra.Command {
	var out string
	cmd := &cobra.Command{
		Use: "checkpoint --out FILE", Short: "Verify the log, and save a signed checkpoint of it",
		Long:    "Checkpoint writes FILE and FILE.minisig. Keep both where the vault's admins can't change them.",
		Example: "  provisioner audit checkpoint --data vault --out march.checkpoint",
	}
	cmd.Flags().StringVar(&out, "out", "", "the new `file` to write")
	require(cmd, "out")
	return new(auditor).command(cmd, func(now schema.SignedCheckpoint) error {
		if err := checkNew(out); err != nil {
			return err
		}
		if err := safefile.Replace(out+".minisig", []byte(now.Signature)); err != nil {
			return err
		}
		return safefile.Create(out, safefile.Bytes([]byte(now.Checkpoint)))
	})
}
