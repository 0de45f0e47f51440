package main

import (
	"cmp"
	"fmt"
	"runtime/debug"

	"github.com/spf13/cobra"

	"provisioner/internal/delivery"
	"provisioner/internal/files/keyfile"
	"provisioner/internal/output/verdicts"
	"provisioner/internal/safetext"
	"provisioner/vetting"
)

func vetCommand() *cobra.Command {
	var policy policyFlags
	var in input
	var out verdictFlags
	cmd := &cobra.Command{
		Use:   "vet FILE...",
		Short: "Check the keys in files, and say whether to accept the delivery",
		Long: `Vet checks keys for bias, short cycles, known values, patterns, text and
duplicates, and for generators and rules that let an outsider compute them. It
needs no vault, and never prints a key. For an AES chip, give --policy aes.

It ends with one verdict for the whole delivery: refuse, doubtful or no_fault_found.
--report writes that, with the findings, as a page to send to the supplier.

A file may be one key a line, CSV, TSV, columns apart by spaces, name: value
lines, xlsx, JSON, JSON Lines, PSKC, a SIM vendor's output file or raw
16-byte records, and may be encrypted with age. - is standard input. Every column
of keys is vetted, unless --column names some, and check values are verified.

A shared column has one key for all tags, which is vetted once. For a batch, vet
learns of it from FILE.manifest. For another file, name it with --shared-column.`,
		Example: `  provisioner vet supplier.xlsx
  provisioner vet --policy aes --fail-on delivery --report acme.html acme.csv
  provisioner vet --policy strict --format json --column app_key devices.csv
  provisioner vet --transport-key-file acme.key delivery.pskc
  provisioner vet --identity station.key batch.csv.age`,
		Args: takes("the files to vet, or - for standard input", 1, 0),
	}
	policy.addFlags(cmd)
	policy.addBits()
	out.addFlags(cmd, &in)
	var deep bool
	deepFlag(cmd, &deep)
	in.addFlags(cmd, "an age identity `file` that opens encrypted files; may be repeated")
	cmd.Flags().StringArrayVar(&in.shared, "shared-column", nil, "the `name` of a column that is meant to have the same key in every row; may be repeated")
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		p, err := policy.policy()
		if err := cmp.Or(err, checkReportPath(out.report)); err != nil {
			return err
		}
		// Nearly all of the heap is arrays without pointers, cheap to collect around.
		debug.SetGCPercent(50)
		set, blocklist, err := in.read(cmd.Context(), p.Bits, paths)
		if err != nil {
			return err
		}
		if len(set.Keys) < 100_000 {
			debug.SetGCPercent(400) // the heap is so small that collecting would be all that it costs
		}
		bars := newVettingProgress(len(set.Keys))
		opts := vetting.Options{Blocklist: blocklist, Files: set.Files(), Public: set.Public, Deep: deep, Progress: bars.vetted, DeepProgress: bars.searched}
		vetted, err := p.Vet(cmd.Context(), set.Keys, opts)
		bars.end()
		if err != nil {
			return err
		}
		r := delivery.Judge(delivery.Evidence{Policy: p, Keys: set.Keys, Verdicts: vetted, Options: opts, Papers: set.Papers(), SafeLabel: keyfile.SafeLabel})
		if err := out.writeKeys(p, set, verdicts.Index(vetted, out.format.value == "text"), r); err != nil {
			return err
		}
		say("%s%s", verdicts.Counts(r), verdicts.Rate(r, p))
		if set.Problems > 0 {
			err = fmt.Errorf("not everything was vetted: correct the %s, and vet again", safetext.Plural(set.Problems, "problem"))
		}
		return out.conclude(r, r.Rejected, err)
	}
	return cmd
}
