package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/spf13/cobra"

	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/internal/delivery"
	"provisioner/internal/files/keyfile"
	"provisioner/internal/files/rawkeys"
	"provisioner/internal/safetext"
	"provisioner/vault"
	"provisioner/vetting"
)

func importCommand() *cobra.Command {
	i := &importer{in: input{purpose: keyfile.ToImport}}
	request, in := &i.request, &i.in
	cmd := &cobra.Command{
		Use:   "import --source NAME FILE...",
		Short: "Vet a supplier's keys, and store those that pass",
		Long: `Import vets key files as vet does, and also against the vault. It stores the
accepted keys under a source, all or none, and puts the delivery on record with
its verdict. Try --dry-run first: keys are stored whatever the verdict. It is
safe to run again. If a file has several columns of keys, name each one to
import with --column.

A supplier knows its keys, so a station gets them only by naming their source.

With --in-use and --profile, each row is a tag that came with its keys: an id, and
a column for each slot. All are recorded, with their verdicts, for the readers to
export and for auditors to look up. If the headings are not the slots' names, give
--column for each slot, in the profile's order. For a profile with a chip or a derived
slot, the policy is aes unless you choose another. Derived slots are compared with
their master, and nothing is imported if one holds another key.`,
		Example: `  provisioner import --data vault --source acme --dry-run acme.xlsx
  provisioner import --data vault --source old-line --in-use deployed.csv
  provisioner import --data vault --source acme --in-use --profile door tags.csv`,
		Args: takes("the files to import", 1, 0),
	}
	cmd.Flags().StringVar(&request.Source, "source", "", "the `name` of the supplier or the delivery")
	cmd.Flags().BoolVar(&request.DryRun, "dry-run", false, "report, and store nothing")
	cmd.Flags().BoolVar(&request.InUse, "in-use", false, "the keys are in tags already: record them all, so that copies are rejected, and never issue them")
	cmd.Flags().StringVar(&request.Profile, "profile", "", "with --in-use: the rows are tags with the slots of the profile of this `name`")
	cmd.Flags().StringVar(&in.tagColumn, "tag-column", "", "with --profile: the `heading` of the tags' ids, unless it is a usual one, such as tag_id, uid or epc")
	onlyExplicit(cmd, "profile", "tag-column")
	require(cmd, "source")
	i.policy.addFlags(cmd)
	i.out.addFlags(cmd, in)
	deepFlag(cmd, &request.Deep)
	in.addFlags(cmd, opensFilesOrVault)
	i.at.addFlags(cmd)

	cmd.RunE = func(cmd *cobra.Command, paths []string) error { return i.run(cmd.Context(), paths) }
	return cmd
}

// importer is one run of import.
type importer struct {
	at      target
	policy  policyFlags
	in      input
	out     verdictFlags
	request schema.ImportRequest
}

func (i *importer) run(ctx context.Context, paths []string) error {
	p, err := i.policy.policy()
	if err := cmp.Or(err, checkTagFlags(i.request, &i.in), checkReportPath(i.out.report)); err != nil {
		return err
	}
	i.at.more, i.at.passphrase = i.in.identities, i.in.passphrase
	if i.request.Profile != "" {
		err := i.at.run(ctx, nil, func(ctx context.Context, c *client.Client, _ []string) error {
			forAES, err := i.in.useProfile(ctx, c, i.request.Profile)
			if forAES && !i.policy.given() {
				p = vetting.AES()
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	set, blocklist, err := i.in.read(ctx, p.Bits, paths)
	if err != nil {
		return err
	}
	r := &i.request
	r.Rules, r.Papers = schema.RulesOf(p), set.Papers()
	if !slices.ContainsFunc(r.Papers.Files, func(d delivery.Document) bool { return d.SHA256 != "" || d.Bytes > 0 }) {
		return errors.New("nothing was imported: no file could be opened")
	}
	turnedDown, err := i.objection(ctx, p, set, paths)
	switch {
	case err != nil:
		return err
	case turnedDown != nil:
		r.TurnedDown = turnedDown.Error()
		turnedDown = fmt.Errorf("nothing was imported: %w", turnedDown)
	default:
		r.Tags = tagsOf(set)
	}
	if len(set.Keys) > vault.MaxImport {
		r.Papers.Sheets, r.Papers.Rows = nil, nil
	} else {
		r.Keys, r.Blocklist = rawkeys.Reveal(set.Keys), rawkeys.Reveal(blocklist)
		r.Files, r.Public = set.Files(), schema.PackPublic(len(set.Keys), set.Public)
	}

	answer, err := i.send(ctx, len(set.Keys))
	if p, ok := errors.AsType[*schema.Problem](err); ok && p.Item > 0 && p.Item <= len(set.Tags) {
		row := set.Place(slices.Max(set.Tags[p.Item-1].Keys)) // a shared key has the place of the first row
		err = fmt.Errorf("%s:%d: %w", row.File, row.Line, err)
	}
	switch {
	case answer.Delivery == nil && turnedDown != nil:
		say("warning: the delivery is not on record: %v", err)
		return turnedDown
	case answer.Delivery == nil:
		return cmp.Or(err, errors.New("the server is of an earlier release, and gave no verdict: upgrade it"))
	}
	return i.tell(p, set, answer, cmp.Or(turnedDown, err))
}

// objection returns the reason for which a delivery is not to be stored, if there is one.
func (i *importer) objection(ctx context.Context, p vetting.Policy, set *keyfile.Set, paths []string) (reason, err error) {
	switch {
	case set.Problems > 0:
		return fmt.Errorf("correct the %s, and import again", safetext.Plural(set.Problems, "problem")), nil
	case len(set.Keys) > vault.MaxImport:
		return fmt.Errorf("an import takes at most %s keys: split the input", safetext.Count(vault.MaxImport)), nil
	case i.request.InUse:
		return nil, nil
	}
	fault, err := i.in.weakAsAWhole(ctx, p, set, paths)
	if fault == nil {
		return nil, err
	}
	i.request.Papers.Faults = slices.Insert(i.request.Papers.Faults, 0, *fault)
	return failure{errors.New("the file's other keys show that these are predictable too")}, nil
}

// importAnswer is what the vault said. After a refusal it has only the report.
type importAnswer struct {
	schema.ImportOutcome
	rejected []schema.Indexed
}

func (i *importer) send(ctx context.Context, keys int) (a importAnswer, err error) {
	err = i.at.run(ctx, nil, func(ctx context.Context, c *client.Client, _ []string) error {
		bars := newVettingProgress(keys)
		defer bars.end()
		err := c.Follow(ctx, client.Send(http.MethodPost, "/v1/imports", i.request), func(e schema.Event) {
			switch {
			case e.Vetted > 0:
				bars.vetted(e.Vetted)
			case e.Searched > 0:
				bars.searched(e.Searched)
			case e.Rejected != nil:
				a.rejected = append(a.rejected, *e.Rejected)
			case e.Imported != nil:
				a.ImportOutcome = *e.Imported
			}
		})
		if id := schema.DeliveryIn(err); id != "" {
			if r, err := fetchDelivery(ctx, c, id); err == nil {
				a.Delivery = &r
			}
		}
		return err
	})
	if errors.Is(err, vault.ErrWrongIdentity) && len(i.in.identityFiles) > 0 {
		err = fmt.Errorf("%w. If the files and the vault have different identities, give --identity for each", err)
	}
	return a, err
}
