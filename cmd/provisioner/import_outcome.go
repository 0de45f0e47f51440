package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"provisioner/internal/api/schema"
	"provisioner/internal/delivery"
	"provisioner/internal/files/keyfile"
	"provisioner/internal/output/verdicts"
	"provisioner/internal/safetext"
	"provisioner/vetting"
)

func describeImport(r schema.ImportRequest, o schema.ImportOutcome) string {
	text := fmt.Sprintf("stored %s under source %s", safetext.Plural(o.Stored, "key"), r.Source)
	if r.InUse {
		text += ", as in use"
	}
	if o.Withdrawn > 0 {
		text += fmt.Sprintf(", and withdrawn %s from the pools", safetext.Plural(o.Withdrawn, "key"))
	}
	if r.DryRun {
		text = "A dry run, which would have " + text + "."
	} else {
		text = "The vault has " + text + "."
	}
	if d := o.Delivery; d.Outcome == delivery.Repeated || d.RepeatOf != "" {
		text += " It had this delivery from this source before" + strings.TrimSuffix(", as "+d.RepeatOf, ", as ") + "."
	} else if d.Verdict == delivery.Refuse && o.Stored > 0 && !r.DryRun && !r.InUse {
		text += fmt.Sprintf("\nwarning: stations can draw them. `provisioner revoke --pool %q` takes all of that source's keys out of the pool.", r.Source)
	}
	if r.Profile != "" {
		return text + "\n" + describeTags(r, o)
	}
	if r.InUse && o.Reasons[vetting.Duplicate] > 0 {
		text += "\nDuplicates are to be expected here, if these keys came from this vault."
	}
	return text
}

func describeTags(r schema.ImportRequest, o schema.ImportOutcome) string {
	text := fmt.Sprintf("Tags of profile %s: %s new, %s on record already.", r.Profile, safetext.Count(o.Tags), safetext.Count(len(r.Tags)-o.Tags))
	if o.Tags == 0 || r.DryRun {
		return text
	}
	text += " The new ones are batch " + o.Batch + "."
	if o.Delivery.Rejected > 0 {
		text += "\nReaders get the tags with rejected keys too. `provisioner tag show` gives a tag's verdicts, and the key_id by which to revoke it."
	}
	return text
}

func (i *importer) tell(p vetting.Policy, set *keyfile.Set, a importAnswer, notDone error) error {
	r := *a.Delivery
	if notDone == nil {
		if err := i.out.writeKeys(p, set, slices.Values(a.rejected), r); err != nil {
			return err
		}
	}
	say("%s%s", verdicts.Counts(r), verdicts.Rate(r, p))
	if waiting, waits := errors.AsType[*schema.Waiting](notDone); waits {
		notDone = announce(waiting)
	} else if notDone == nil {
		say("%s", describeImport(i.request, a.ImportOutcome))
		warnOfIssued(a.Issued, set)
		warnOfStopped(a.Stopped)
	}
	say("It is on record as delivery %s.", r.ID)
	return i.out.conclude(r, a.Rejected, notDone)
}
