package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"provisioner/internal/advice"
	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/internal/safetext"
	"provisioner/vault"
)

func archiveCommand() *cobra.Command {
	return parent(&cobra.Command{
		Use: "archive", Short: "Keep every change on a second disk",
		Example: "  provisioner archive set /mnt/second/archive --data vault",
	}, archiveSet(), archiveShow(), archivePrune(), archiveOff())
}

func archiveSet() *cobra.Command {
	var at target
	return at.command(&cobra.Command{
		Use:   "set DIR",
		Short: "Write every change to a folder before it is acknowledged",
		Long: `The folder is on the vault's machine, and should be on another disk. It must be
new or empty. It gets a backup, and from then on every change, so that
restore --archive loses nothing. While it can't be written, changes are refused.`,
		Example: "  provisioner archive set /mnt/second/archive --data vault",
		Args:    takes("the archive's folder", 1, 1),
	}, func(ctx context.Context, c *client.Client, args []string) (err error) {
		dir := args[0]
		if dir == "" {
			return errors.New("name the archive's folder, or run `provisioner archive off`")
		} else if !at.named() {
			dir, err = filepath.Abs(dir)
		}
		if err != nil {
			return err
		}
		return setArchive(ctx, c, dir)
	})
}

func archiveOff() *cobra.Command {
	return new(target).command(&cobra.Command{
		Use: "off", Short: "Stop archiving, for example until a dead disk is replaced",
		Example: "  provisioner archive off --data vault",
	}, func(ctx context.Context, c *client.Client, _ []string) error { return setArchive(ctx, c, "") })
}

func setArchive(ctx context.Context, c *client.Client, dir string) error {
	bar := newProgress("backing up", -1)
	status, err := client.Call[vault.ArchiveStatus](ctx, c, client.Send(http.MethodPut, "/v1/archive", schema.ArchiveRequest{Dir: dir}))
	bar.end()
	if err != nil {
		return err
	}
	return printArchive(status)
}

func archiveShow() *cobra.Command {
	cmd := &cobra.Command{
		Use: "show", Short: "Show the archive's state, and the time of the last backup",
		Example: "  provisioner archive show --data vault",
	}
	format := choiceFlag(cmd, "format", "the output's format", "text", "json")
	return new(target).command(cmd, func(ctx context.Context, c *client.Client, _ []string) error {
		status, err := client.Call[vault.ArchiveStatus](ctx, c, client.Get("/v1/archive", nil))
		if err != nil {
			return err
		} else if format.value == "json" {
			return printJSON(status)
		}
		return printArchive(status)
	})
}

func printArchive(s vault.ArchiveStatus) error {
	text := "There is no archive, so a restore loses every change since its backup."
	if s.Dir != "" {
		text = fmt.Sprintf("The archive is in %s, with %s since its own backup.", safetext.Printable(s.Dir), safetext.Plural(s.Commits, "commit"))
	}
	if !s.LastBackup.IsZero() {
		text += " The last backup is from " + s.LastBackup.Format(time.RFC3339) + "."
	}
	if s.GivenUp != "" {
		say("warning: the archive in %s was given up while it was away, and a restore would take it for whole: %s. "+
			"`provisioner reconcile` shows what waits for that.", safetext.Printable(s.GivenUp), advice.DiscardArchive.Sentence())
	}
	if s.SameDisk {
		say("warning: the archive is on the database's disk, and would be lost with it")
	}
	if err := printLine(text); err != nil || s.Problem == "" {
		return err
	}
	return failure{errors.New(s.Problem)}
}

func archivePrune() *cobra.Command {
	return new(target).command(&cobra.Command{
		Use: "prune", Short: "Write a fresh backup into the archive, and remove what is older",
		Example: "  provisioner archive prune --data vault",
	}, func(ctx context.Context, c *client.Client, _ []string) error {
		bar := newProgress("backing up", -1)
		pruned, err := client.Call[schema.Pruned](ctx, c, client.Action(http.MethodPost, "/v1/archive/prune"))
		bar.end()
		if err != nil {
			return err
		}
		return printLine("Wrote a backup into the archive, and removed " + safetext.Plural(pruned.Removed, "older file") + ".")
	})
}
