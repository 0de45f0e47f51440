package main

import (
	"context"
	"fmt"
	"iter"
	"net/url"
	"slices"

	"github.com/spf13/cobra"

	"provisioner/internal/api/client"
	"provisioner/internal/output/statstext"
	"provisioner/internal/output/table"
	"provisioner/vault"
)

func accessList() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List callers", Example: "  provisioner access list --data vault"}
	format := formatFlag(cmd)
	return new(target).command(cmd, func(ctx context.Context, c *client.Client, _ []string) error {
		callers := func() iter.Seq2[[]vault.Caller, error] {
			return client.Pages[vault.Caller](ctx, c, "/v1/access", url.Values{})
		}
		// The columns depend on all the callers, so the list is read twice.
		withProfiles, err := grantsProfiles(callers())
		if err != nil {
			return err
		}
		return printList(format.value, callers(), func(page []vault.Caller) table.Table { return statstext.Callers(page, withProfiles) })
	})
}

// grantsProfiles reports whether some caller is granted a profile.
func grantsProfiles(callers iter.Seq2[[]vault.Caller, error]) (bool, error) {
	for page, err := range callers {
		if err != nil || slices.ContainsFunc(page, func(c vault.Caller) bool { return c.Profiles != nil || c.Slots != nil }) {
			return err == nil, err
		}
	}
	return false, nil
}

func accessShow() *cobra.Command {
	cmd := &cobra.Command{
		Use: "show NAME", Short: "Show what a caller may get, and who granted that", Args: oneName,
		Example: "  provisioner access show readers --data vault",
	}
	format := choiceFlag(cmd, "format", "the output's format", "text", "json")
	return new(target).command(cmd, func(ctx context.Context, c *client.Client, args []string) error {
		path, err := callerPath(args[0])
		if err != nil {
			return err
		}
		h, err := c.CallerHistory(ctx, path)
		if err != nil {
			return err
		} else if format.value == "json" {
			return printJSON(h)
		}
		_, err = fmt.Print(statstext.Caller(h.Caller), "\nChanges\n", statstext.Log(h.History))
		return err
	})
}
