package main

import (
	"cmp"
	"errors"
	"io"
	"time"

	"github.com/spf13/cobra"

	"provisioner/internal/safetext"
	"provisioner/vault"
)

func restoreCommand() *cobra.Command {
	var at local
	var replay vault.Replay
	cmd := &cobra.Command{
		Use:   "restore --data NEWFOLDER --identity FILE [--archive DIR] BACKUP",
		Short: "Make a new vault from a backup, and from the archive",
		Long: `With --archive, restore replays every change since the backup, and nothing is
lost. The backup may then be left out, since the archive has one of its own.

Without it, keys that were available in the backup may have been issued since, so
restore retires them all. It never writes over a vault.`,
		Example: `  provisioner restore --data restored --identity vault.key --archive /mnt/second/archive
  provisioner restore --data restored --identity vault.key monday.backup`,
		Args: takes("one backup file", 0, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if replay.Dir == "" && (len(args) == 0 || replay.UpToGap) {
				return errors.New("name one backup file, or an archive with --archive; --up-to-gap needs an archive")
			}
			identities, err := at.identities()
			if err := cmp.Or(at.checkFlags(), err); err != nil {
				return err
			}
			var backup io.ReadCloser
			if len(args) > 0 {
				backup, err = openInput(args[0])
				if err != nil {
					return err
				}
				defer backup.Close()
			}
			var r vault.Restored
			bar := newProgress("restoring", -1)
			if replay.Dir == "" {
				r, err = vault.Restore(cmd.Context(), at.Location, backup, identities...)
			} else {
				r, err = vault.RestoreArchived(cmd.Context(), at.Location, replay, backup, identities...)
			}
			bar.end()
			if err == nil {
				describeRestore(r, replay, at.identityFile)
			}
			return err
		},
	}
	at.addFlags(cmd)
	cmd.Flags().StringVar(&replay.Dir, "archive", "", "the archive's `folder`: the one that the vault wrote to, and not an earlier copy")
	cmd.Flags().BoolVar(&replay.UpToGap, "up-to-gap", false, "settle for the changes before a missing or altered part of the archive")
	onlyExplicit(cmd, "up-to-gap")
	require(cmd, "data", "identity")
	return cmd
}

func describeRestore(r vault.Restored, replay vault.Replay, identityFile string) {
	taken, batches := r.Taken.Format(time.RFC3339), safetext.Plural(r.Batches, "batch")
	if r.Whole {
		say("Restored the vault up to its last change, at %s, with %s. %s came from the archive.", taken, batches, safetext.Plural(r.Replayed, "commit"))
	} else {
		say("Restored the vault as of %s, with %s, and retired its %s.", taken, batches, safetext.Plural(r.Retired, "available key"))
	}
	say("The identity was not copied: open the new vault with --identity %s.", identityFile)
	if r.Problem != "" {
		say("warning: %s", safetext.Printable(r.Problem))
	}
	if r.Whole {
		say("If you know of a later change, this archive was given up or is an old copy: run `provisioner recover` before serving.")
		return
	}
	if r.Gap != "" {
		say("warning: %s. The new vault has no archive.", r.Gap)
	} else if r.Archive != "" && replay.Dir == "" {
		say("warning: the vault kept an archive in %s, and the new one has none. To lose nothing, restore again with --archive.", safetext.Printable(r.Archive))
	}
	say("%s", withheldWarning)
}
