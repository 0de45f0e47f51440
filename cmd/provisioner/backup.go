package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"

	"github.com/spf13/cobra"

	"provisioner/internal/api/client"
	"provisioner/internal/storage/safefile"
)

func backupCommand() *cobra.Command {
	var out string
	cmd := &cobra.Command{
		Use:     "backup --out FILE",
		Short:   "Write a backup that only the vault's identity opens",
		Long:    "Backup works beside a running server. The identity is not in the file: keep a copy of it apart.",
		Example: "  provisioner backup --data vault --out monday.backup",
	}
	cmd.Flags().StringVar(&out, "out", "", "the new `file` to write")
	require(cmd, "out")
	return new(target).command(cmd, func(ctx context.Context, c *client.Client, _ []string) error {
		if err := checkNew(out); err != nil {
			return err
		}
		bar := newProgress("backing up", -1)
		err := safefile.CreateSealed(out, func(w io.Writer) error {
			body, err := c.Open(ctx, client.Action(http.MethodPost, "/v1/backup"))
			if err != nil {
				return err
			}
			defer body.Close()
			_, err = io.Copy(w, body)
			if _, onDisk := errors.AsType[*fs.PathError](err); err != nil && !onDisk {
				return fmt.Errorf("the backup was cut off, and nothing was written: %w: the server's log has the cause. "+
					"If the link is slow, take the backup on the server's machine, with --data", err)
			}
			return err
		})
		bar.end()
		if err == nil {
			say("Wrote %s.", out)
		}
		return err
	})
}
