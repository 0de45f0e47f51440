package main

import (
	"context"
	"errors"
	"io"
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"

	"provisioner/batch"
	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/internal/files/exportfile"
	"provisioner/internal/safetext"
	"provisioner/internal/storage/safefile"
)

// exportHeap is the heap at which garbage is collected sooner than usual. A large
// page leaves several copies of itself behind while it is decoded.
const exportHeap = 48 << 20

func exportCommand() *cobra.Command {
	var r receiver
	var asked batch.ExportRequest
	cmd := &cobra.Command{
		Use:   "export --out FILE",
		Short: "Fetch which tag holds which key, as the reader system",
		Long: `Export verifies and writes, as CSV in the clear, the keys that were programmed,
corrected or revoked after a cursor, and prints the cursor to give next time.
Apply the rows by their key_id; a row that comes again does no harm.

With --profile it writes that profile's tags, with a column for each slot that
this backend may read. Keep a cursor for each profile.

The file appears only when it is whole. Until then FILE.partial keeps what has
arrived, still sealed: after any failure, the same command goes on from there.`,
		Example: `  provisioner export --server https://keys.example:8420 --token-file readers.token \
      --identity readers.key --signer signer.pub --cursor "$(cat cursor)" --out new.csv > next-cursor`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			c, keys, err := r.connect()
			if err == nil && r.out != "-" {
				err = checkNew(r.out)
			}
			if err != nil {
				return err
			}
			debug.SetMemoryLimit(min(debug.SetMemoryLimit(-1), exportHeap))
			e := export{client: c, to: keys, next: asked}
			if r.out == "-" {
				return e.toStandardOutput(cmd.Context())
			}
			return e.toFile(cmd.Context(), r.out)
		},
	}
	cmd.Flags().StringVar(&asked.Cursor, "cursor", "", "the `cursor` that the last export printed; without it, from the beginning")
	cmd.Flags().StringVar(&asked.Profile, "profile", "", "the `name` of the profile whose tags to export; without it, the keys that have none")
	cmd.Flags().BoolVar(&asked.Labels, "labels", false, "add the column label, after tag_id: the EPC or serial that each tag was reported with")
	r.addFlags(cmd, "the new `file` to write, or - for standard output")
	return cmd
}

// export is one run of the command. Its cursor and rows advance with each page.
type export struct {
	client *client.Client
	to     client.Receiver
	next   batch.ExportRequest
	rows   int
}

func (e *export) toStandardOutput(ctx context.Context) error {
	out := exportfile.NewJoiner(os.Stdout)
	err := e.fetch(ctx, out, nil)
	if err != nil && out.Begun() {
		say("The output is incomplete, and ends in a broken row: discard it. With --out FILE an export can go on where it stopped.")
	} else if err == nil {
		e.sayDone()
	}
	return err
}

func (e *export) toFile(ctx context.Context, path string) error {
	partial, err := exportfile.OpenPartial(path + ".partial")
	if err != nil {
		return err
	}
	defer partial.Close()
	err = safefile.Create(path, func(w io.Writer) error {
		out := exportfile.NewJoiner(w)
		if err := e.replay(ctx, out, partial); err != nil {
			return err
		}
		return e.fetch(ctx, out, partial)
	})
	switch {
	case err == nil:
		e.sayDone()
		return errors.Join(printLine(e.next.Cursor), partial.Remove())
	case partial.Pages() == 0:
		return err
	case cannotGoOn(err):
		say("The rows so far can't be continued, and were dropped. The same command starts again.")
		return errors.Join(err, partial.Remove())
	}
	say("%s.partial keeps the rows so far, sealed. The same command goes on from there.", path)
	return err
}

// cannotGoOn reports whether no later page will ever fit those that were kept. A
// conflict means that the vault has forgotten their cursor, as after a restore.
func cannotGoOn(err error) bool {
	p, refused := errors.AsType[*schema.Problem](err)
	return refused && p.Code == schema.CodeConflict || errors.Is(err, exportfile.ErrOtherColumns)
}

// replay writes the pages that an earlier run kept, up to the first that is torn,
// doesn't verify or doesn't follow the cursor. The server gives the rest again.
//
// Old pages can't hide a revocation, because fetch always asks for what followed
// them, with a new nonce.
func (e *export) replay(ctx context.Context, out *exportfile.Joiner, partial *exportfile.Partial) error {
	for sealed := range partial.Replay() {
		page, err := client.ReopenExportPage(sealed, e.to, e.next)
		if err != nil {
			say("The partial file has pages of another export, or damaged ones. They are passed over.")
			break
		}
		if err := errors.Join(ctx.Err(), e.write(out, page)); err != nil {
			return err
		}
	}
	if partial.Pages() > 0 {
		say("Going on after %s from an earlier run.", safetext.Plural(e.rows, "row"))
	}
	return nil
}

// fetch writes all the pages after the cursor. If partial is not nil, it gets each
// but the last.
func (e *export) fetch(ctx context.Context, out *exportfile.Joiner, partial *exportfile.Partial) error {
	for {
		page, err := e.client.ExportPage(ctx, e.to, e.next)
		if err != nil {
			return err
		}
		if err := e.write(out, page); err != nil {
			return err
		}
		if !page.Manifest.More {
			return out.Finish()
		}
		if partial != nil {
			if err := partial.Append(page.Sealed); err != nil {
				return err
			}
		}
	}
}

func (e *export) write(out *exportfile.Joiner, page client.ExportPage) error {
	defer clear(page.CSV)
	e.rows, e.next.Cursor = e.rows+page.Manifest.Count, page.Manifest.Cursor
	return out.Add(page.CSV)
}

func (e *export) sayDone() {
	say("Exported %s, up to cursor %q.", safetext.Plural(e.rows, "row"), e.next.Cursor)
}
