package main

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"provisioner/internal/api/client"
	"provisioner/internal/output/statstext"
	"provisioner/internal/safetext"
	"provisioner/vault"
)

func tagShow() *cobra.Command {
	cmd := &cobra.Command{
		Use: "show ID", Short: "Say where a tag's keys came from, and who could have seen them", Args: takes("one tag's id", 1, 1),
		Long: `Show gives a tag's status, its station, batch, source and policy, the times, who
could have seen its keys, and those that it held before. It shows no key. A hex id is found in any spelling.

In place of the id, give a label such as an EPC. If several tags have it, show names them and fails.`,
		Example: "  provisioner tag show 04:A2:0F:1A:2B:3C:80 --data vault",
	}
	format := choiceFlag(cmd, "format", "the output's format", "text", "json")
	return new(target).command(cmd, func(ctx context.Context, c *client.Client, args []string) error {
		// The id becomes part of a URL, which a proxy may log.
		id := strings.TrimSpace(args[0])
		if id == "" || safetext.HoldsCredential(id) {
			return errors.New("give the tag's id or label, as its station reported it")
		}
		h, err := client.Call[vault.TagHistory](ctx, c, client.Get("/v1/tags/"+url.PathEscape(id), nil))
		if err != nil {
			return err
		} else if format.value == "json" {
			return printJSON(h)
		}
		text := statstext.Tag(h).String() + "\nWho could have seen these keys\n" + statstext.SeenBy(h.TagKeys).String()
		if h.NotKnown != "" {
			text += "Not known: " + h.NotKnown + ".\n"
		}
		if h.Blocklisted != nil && h.Status == string(vault.Programmed) {
			text = "WARNING: " + statstext.TagWarning(h) + "\n\n" + text
		}
		if len(h.Earlier) > 0 {
			text += "\nEarlier keys\n" + statstext.EarlierKeys(h).String()
		}
		_, err = fmt.Print(text)
		return err
	})
}
