package main

import (
	"context"

	"github.com/spf13/cobra"

	"provisioner/internal/api/client"
	"provisioner/internal/output/statstext"
	"provisioner/internal/output/table"
	"provisioner/internal/questions"
	"provisioner/vault"
)

func tagListCommand() *cobra.Command {
	var q questions.TagQuery
	cmd := &cobra.Command{
		Use: "list", Short: "List tags, or those whose keys a caller could have seen",
		Example: `  provisioner tag list --data vault --station line-1 --from 2026-03-01 --to 2026-03-31 --format csv
  provisioner tag list --data vault --seen-by readers`,
	}
	f := cmd.Flags()
	f.StringVar(&q.Profile, "profile", "", "only the tags of the profile with this `name`")
	f.StringVar(&q.Station, "station", "", "only those of the station with this `name`, or (import)")
	f.StringVar(&q.Batch, "batch", "", "only those of the batch with this `id`")
	f.StringVar(&q.Status, "status", "", "only those with this `status`: programmed, spoiled, revoked or begun")
	f.StringVar(&q.SeenBy, "seen-by", "", "only those of which the caller or the source with this `name` could have seen a key")
	rangeFlags(cmd, &q.From, &q.To)
	onlyExplicit(cmd, "profile", "station", "batch", "status", "seen-by")
	format := formatFlag(cmd)
	return new(target).command(cmd, func(ctx context.Context, c *client.Client, _ []string) error {
		return printList(format.value, client.Pages[vault.ListedTag](ctx, c, "/v1/tags", q.Values()), func(tags []vault.ListedTag) table.Table {
			return statstext.Tags(tags, q.SeenBy != "")
		})
	})
}

// rangeFlags adds --from and --to to a list.
func rangeFlags(cmd *cobra.Command, from, to *string) {
	cmd.Flags().StringVar(from, "from", "", "the first date or `time`, in UTC unless it has an offset")
	cmd.Flags().StringVar(to, "to", "", "the last date, or the `time` to end at")
	onlyExplicit(cmd, "from", "to")
}
