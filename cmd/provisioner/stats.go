package main

import (
	"context"
	"os"

	"github.com/spf13/cobra"

	"provisioner/internal/api/client"
	"provisioner/internal/stats"
)

func statsCommand() *cobra.Command {
	var filter stats.Filter
	cmd := &cobra.Command{
		Use:   "stats",
		Short: "Show rejections beside what a fair random source gives",
		Example: `  provisioner stats --data vault
  provisioner stats --server https://keys.example:8420 --token-file alice.token \
      --from 2026-03-01 --to 2026-03-31 --group day --format csv`,
	}
	f := cmd.Flags()
	f.StringVar(&filter.From, "from", "", "the first date or `time`, in UTC unless it has an offset")
	f.StringVar(&filter.To, "to", "", "the last date, or the `time` to end at")
	f.StringVar(&filter.Source, "source", "", "only this source: generated, or an import's `name`")
	f.StringVar(&filter.Policy, "policy", "", "only the policy of this `name`")
	f.StringVar(&filter.Group, "group", "", "the `field` to group by: hour, day, month, source, policy or reason")
	_ = cmd.RegisterFlagCompletionFunc("group", cobra.FixedCompletions(stats.Groupings, cobra.ShellCompDirectiveNoFileComp))
	// PROVISIONER_SOURCE and PROVISIONER_POLICY may be set for pull or serve, and
	// must not silently filter the statistics.
	onlyExplicit(cmd, "source", "policy")
	full := f.Bool("full", false, "in text, give every table and not only one screen")
	format := formatFlag(cmd)
	return new(target).command(cmd, func(ctx context.Context, c *client.Client, _ []string) error {
		query := filter.Values()
		query.Set("format", format.value)
		if *full {
			query.Set("full", "true")
		}
		text, err := c.Read(ctx, client.Get("/v1/stats", query))
		if err == nil {
			_, err = os.Stdout.Write(text)
		}
		return err
	})
}
