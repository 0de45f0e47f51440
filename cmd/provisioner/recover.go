package main

import (
	"context"
	"net/http"

	"github.com/spf13/cobra"

	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/internal/safetext"
)

func recoverCommand() *cobra.Command {
	return new(target).command(&cobra.Command{
		Use:   "recover",
		Short: "Lift a hold, and retire the keys that an old database may offer again",
		Long: `An old database offers keys that were issued since. Recover retires the available
keys, and lets the vault issue again. Then run reconcile. Suppliers' keys are only
frozen if the hold had no sign of a lost change, as after pg_upgrade. If the vault's
archive has the missing changes, recover replays them instead, and retires nothing.

Run it when an error names it. Also run it before the server starts when the
database, the data folder and any archive were all put back from a snapshot.`,
		Example: "  provisioner recover --data vault",
	}, func(ctx context.Context, c *client.Client, _ []string) error {
		answer, err := client.Call[schema.Recovered](ctx, c, client.Action(http.MethodPost, "/v1/recover"))
		if err != nil {
			return err
		}
		if answer.Whole {
			return printLine("Replayed the missing changes from the archive. Nothing is lost, and the vault can issue again.")
		}
		defer say("%s", withheldWarning)
		return printLine("Retired " + safetext.Plural(answer.Retired, "available key") + ". The vault can issue again.")
	})
}
