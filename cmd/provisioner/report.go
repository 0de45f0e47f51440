package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"provisioner/internal/api/schema"
	"provisioner/internal/files/receiptfile"
	"provisioner/internal/output/statstext"
	"provisioner/internal/safetext"
	"provisioner/internal/station/carry"
	"provisioner/vault"
)

func reportCommand() *cobra.Command {
	var r remote
	var allRows bool
	cmd := &cobra.Command{
		Use:   "report FILE",
		Short: "Report what became of keys, as a station",
		Long: `Report sends receipts from a CSV or xlsx file with the columns key_id, status and
tag_id. A status is programmed or spoiled; without that column every row is
programmed. A column label, or else epc, gives each tag a second name to be found by.
Other columns are not sent. It is safe to report a file again.

It also takes the file that "station receipts" wrote on a line without a network.`,
		Example: "  provisioner report --server https://keys.example:8420 --token-file line-1.token receipts.csv",
		Args:    takes("one file of receipts, or - for standard input", 1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			c, err := r.client()
			if err != nil {
				return err
			}
			f, err := openInput(args[0])
			if err != nil {
				return err
			}
			defer f.Close()
			file := bufio.NewReader(f)
			if start, _ := file.Peek(64); carry.Is[carry.Report](start) {
				return deliverReceipts(cmd.Context(), c, args[0], file, allRows)
			}
			groups, err := parseReceipts(file, args[0], "nothing was reported")
			if err != nil {
				return err
			}
			batches, sent := make([]vault.Batch, len(groups)), 0
			for i, g := range groups {
				receipts := make([]schema.Receipt, len(g.Receipts))
				for row, r := range g.Receipts {
					receipts[row] = schema.Receipt(r)
				}
				var n int
				batches[i], n, err = c.Report(cmd.Context(), g.Batch, receipts)
				if p, ok := errors.AsType[*schema.Problem](err); ok && p.Item > 0 && n+p.Item <= len(g.Lines) {
					err = fmt.Errorf("%s:%d: %w", args[0], g.Lines[n+p.Item-1], err)
				}
				sent += n
				if err != nil && sent > 0 {
					return fmt.Errorf("%w. The %s before that part are on record, and may be sent again", err, safetext.Plural(sent, "receipt"))
				} else if err != nil {
					return err
				}
				warnOfRevoked(batches[i])
			}
			_, err = fmt.Print(statstext.Batches(batches))
			return err
		},
	}
	r.addRetryFlags(cmd)
	r.addIdentityFlags(cmd)
	cmd.Flags().BoolVar(&allRows, "all-rows", false, "list every receipt of a carried file that the vault refuses, and not only ten")
	return cmd
}

// readReceipts prints a file's problems. If there are any, its error starts with outcome.
func readReceipts(path, outcome string) ([]receiptfile.Group, error) {
	f, err := openInput(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return parseReceipts(f, path, outcome)
}

func parseReceipts(file io.Reader, path, outcome string) ([]receiptfile.Group, error) {
	groups, problems := receiptfile.Read(file)
	for _, p := range problems {
		say("%s:%d: %s", path, p.Line, p.Text)
	}
	if len(problems) > 0 {
		return nil, fmt.Errorf("%s: correct the %s above, and run the command again", outcome, safetext.Plural(len(problems), "problem"))
	}
	return groups, nil
}
