package main

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"provisioner/internal/advice"
	"provisioner/internal/api/client"
	"provisioner/vault"
)

func reconcileCommand() *cobra.Command {
	var confirm bool
	cmd := &cobra.Command{
		Use:   "reconcile",
		Short: "Show what is withheld after a restore, a recovery or a failover, and release it",
		Long: `A vault that went back in time can't know what was revoked or imported since. It
goes on drawing and issuing fresh keys, and withholds whatever could do harm:
exports, suppliers' pools, imports for issue, and profiles with a shared key.

Reconcile says what is withheld, since when, and what to make up for. Do that,
then run it with --confirm.`,
		Example: `  provisioner reconcile --data vault
  provisioner reconcile --data vault --confirm`,
	}
	cmd.Flags().BoolVar(&confirm, "confirm", false, "vouch that the lost changes were made up for, and release what is withheld")
	onlyExplicit(cmd, "confirm")
	format := choiceFlag(cmd, "format", "the output's format", "text", "json")
	return new(target).command(cmd, func(ctx context.Context, c *client.Client, _ []string) error {
		ask := c.Withheld
		if confirm {
			ask = func(ctx context.Context) (vault.Reconciliation, error) {
				return client.Call[vault.Reconciliation](ctx, c, client.Action(http.MethodPost, "/v1/reconcile"))
			}
		}
		r, err := ask(ctx)
		switch {
		case err != nil:
			return err
		case format.value == "json":
			return printJSON(r)
		case len(r.Withheld) == 0:
			return printLine("Nothing is withheld.")
		case confirm:
			return printLine("Released: " + strings.Join(r.Withheld, "; ") + ".")
		}
		return printLine(describeWithheld(r))
	})
}

func describeWithheld(r vault.Reconciliation) string {
	var b strings.Builder
	fmt.Fprintf(&b, "Withheld since %s, because %s:\n", r.Since.Format(time.RFC3339), r.Cause)
	for _, what := range r.Withheld {
		fmt.Fprintf(&b, "  - %s\n", what)
	}
	if r.Intact {
		b.WriteString("\nThe vault can show that it lost no change.\n")
	} else {
		fmt.Fprintf(&b, "\nChanges after %s may be lost.\n", r.LastChange.Format(time.RFC3339))
	}
	if r.Failover {
		b.WriteString("No replica has found a change missing so far. If you know that some are, run `provisioner recover` first.\n")
	}
	if len(r.Review) > 0 {
		b.WriteString("\nReview these callers. Their tokens work, but may have been revoked or replaced:\n")
		for _, c := range r.Review {
			fmt.Fprintf(&b, "  - %s %s\n", c.Role, c.Name)
		}
	}
	b.WriteString("\nTo go on, in any order:")
	for _, step := range r.Steps {
		first := ""
		if step == advice.Recover {
			first = "first, unless a newer database can be put back, "
		}
		fmt.Fprintf(&b, "\n  - %s%s", first, step.Sentence())
	}
	return b.String()
}

// withheldWarning is printed after a restore or a recovery.
const withheldWarning = "warning: any later batches are missing, with their receipts, and so are later revocations. " +
	"Exports and suppliers' keys are withheld: run `provisioner reconcile`, which says how to go on."
