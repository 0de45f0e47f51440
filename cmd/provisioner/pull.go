package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"provisioner/batch"
	"provisioner/internal/api/client"
	"provisioner/internal/safetext"
	"provisioner/internal/storage/safefile"
	"provisioner/vault"
)

func pullCommand() *cobra.Command {
	var r receiver
	var request vault.Request
	var order string
	var list tagList
	cmd := &cobra.Command{
		Use:   "pull --count N --request-id ID --out FILE | --order ORDER --out LOT.age",
		Short: "Draw a batch of keys as a station",
		Long: `Pull draws a batch, verifies its signature and its hash, and writes its keys to
FILE as CSV, in the clear. If FILE ends in .age it is written still sealed. The
manifest and its signature go to FILE.manifest and FILE.manifest.minisig.

One request id gives one batch, however often it is asked for. After any
failure, run the same command again. For more keys, use a new id.

With --profile a row is one tag, and has a key for each of the profile's slots.
With --tags each row is for one named tag, whose keys go to no other station.

Pull keeps the last signed manifest beside the identity, in a file that ends in
.last-batch, and shows it with the next request. A vault that was put back from a
snapshot so learns of its loss before it issues a key twice.

With --order it fetches a lot for a line without a network, and needs no identity.`,
		Example: `  provisioner pull --server https://keys.example:8420 --token-file line-1.token \
      --identity station.key --signer signer.pub \
      --count 10000 --request-id order-4711 --out order-4711.csv`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := cmp.Or(checkPullFlags(cmd, order != ""), list.read()); err != nil {
				return err
			} else if order != "" {
				return r.fetchLot(cmd.Context(), order)
			}
			c, keys, err := r.connect()
			if err := cmp.Or(err, checkPullOut(r.out, request.ID)); err != nil {
				return err
			}
			if list.ids != nil {
				request.TagIDs = &list.ids
			}
			last := lastBatchFile(r.identityFile + ".last-batch")
			request.Last = last.read()
			p, err := c.Pull(cmd.Context(), keys, request)
			if errors.Is(err, vault.ErrWrongIdentity) {
				return fmt.Errorf("%w. The batch is drawn, and is not lost: pull it again with the same request id", err)
			} else if err != nil {
				return list.locate(err)
			}
			last.keep(request.Last, p)
			status, err := c.Status(cmd.Context(), p.Manifest.ID)
			if err == nil {
				err = r.saveBatch(p)
			}
			if err != nil {
				return fmt.Errorf("%w. Batch %s is not lost: pull it again with the same request id", err, p.Manifest.ID)
			}
			say("Batch %s, number %d of station %s: %s.", p.Manifest.ID, p.Manifest.Sequence, p.Manifest.Station, describeRows(p.Manifest))
			if p.Manifest.Repeated > 0 {
				say("%s had been named before, and got the same rows again.", safetext.Plural(p.Manifest.Repeated, "tag"))
			}
			if reported := status.Programmed + status.Spoiled; reported > 0 {
				say("warning: this request id was used before, and has receipts for %s of its %s (%s programmed, %s spoiled). "+
					"Don't program them again: for fresh keys, use a new request id.",
					safetext.Count(reported), safetext.Plural(status.Issued, "key"), safetext.Count(status.Programmed), safetext.Count(status.Spoiled))
			}
			warnOfRevoked(status)
			return nil
		},
	}
	cmd.Flags().IntVar(&request.Count, "count", 0, "how many `keys` to draw, or with a profile how many tags; up to 100000")
	cmd.Flags().StringVar(&request.ID, "request-id", "", "an `id` for this batch, such as an order number")
	cmd.Flags().StringVar(&request.Source, "source", "", "draw the keys that were imported under this `name`, and not generated ones")
	cmd.Flags().StringVar(&request.Profile, "profile", "", "the `name` of a profile, whose slots each tag gets")
	r.addFlags(cmd, "the `file` to write, or - for standard output")
	cmd.Flags().StringVar(&order, "order", "", "the `file` from station order, in place of --count, --request-id, --profile and --source")
	onlyExplicit(cmd, "order")
	list.addFlag(cmd, "the tags to get keys for, in place of --count")
	delete(cmd.Flags().Lookup("identity").Annotations, cobra.BashCompOneRequiredFlag) // a carrier has none
	return cmd
}

func checkPullFlags(cmd *cobra.Command, hasOrder bool) error {
	for _, name := range []string{"count", "request-id", "profile", "source", "tags"} {
		f := cmd.Flags().Lookup(name)
		if fromVariable := os.Getenv("PROVISIONER_"+strings.ToUpper(strings.ReplaceAll(name, "-", "_"))) != ""; hasOrder && f.Changed && !fromVariable {
			return fmt.Errorf("an order says what to draw: leave --%s out", name)
		} else if !hasOrder && !f.Changed && (name == "count" && !cmd.Flags().Changed("tags") || name == "request-id") {
			return fmt.Errorf("required flag %q not set: give --count and --request-id, or --order", name)
		}
	}
	return nil
}

func describeRows(m batch.Manifest) string {
	if m.Profile != nil {
		return fmt.Sprintf("%s of profile %s, with %s each", safetext.Plural(m.Count, "tag"), m.Profile.Name, safetext.Plural(len(m.Slots()), "key"))
	}
	if m.Horizon == 0 {
		return fmt.Sprintf("%s for AES chips, which had no cycle test: don't use them with the paper's protocol", safetext.Plural(m.Count, "key"))
	}
	return fmt.Sprintf("%s, each certified for %s", safetext.Plural(m.Count, "key"), safetext.Plural(m.CertifiedAuthentications, "authentication"))
}

// warnOfRevoked names the keys that a station has in its file and must not use.
func warnOfRevoked(b vault.Batch) {
	which := strings.Join(b.RevokedKeys, ", ")
	if b.Revoked > len(b.RevokedKeys) {
		which = "all the keys of batch " + b.ID
	}
	if b.Revoked > 0 {
		say("warning: revoked, so never to be programmed, and not accepted by readers: %s", which)
	}
}

// checkPullOut checks, before a batch is drawn, that it can be written to out. An
// existing file is fine if its manifest has the same request id, since the
// command is then being repeated.
func checkPullOut(out, requestID string) error {
	var m batch.Manifest
	if text, err := os.ReadFile(out + ".manifest"); out == "-" || err == nil && json.Unmarshal(text, &m) == nil && m.RequestID == requestID {
		return nil
	}
	return checkNew(out)
}

// saveBatch writes a batch's keys to --out, and its manifest and signature beside
// them.
func (r *receiver) saveBatch(p client.Pulled) error {
	content := p.Sealed.Keys
	if !strings.HasSuffix(r.out, ".age") {
		content = p.Manifest.RevealCSV(p.Rows)
		defer clear(content)
	}
	if r.out == "-" {
		return r.save(content)
	}
	switch old, err := os.ReadFile(r.out); {
	case err == nil && bytes.Equal(old, content):
		say("%s has this batch already. Don't program its keys a second time.", r.out)
		return nil
	case !errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%s exists with other content, and is never overwritten: name a new file", r.out)
	}
	// Write the keys last, so that a crash never leaves keys without their
	// manifest.
	if err := safefile.Replace(r.out+".manifest", p.Sealed.Manifest); err != nil {
		return err
	}
	if err := safefile.Replace(r.out+".manifest.minisig", p.Sealed.Signature); err != nil {
		return err
	}
	return r.save(content)
}
