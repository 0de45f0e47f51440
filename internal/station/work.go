package station

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"provisioner/internal/advice"
	"provisioner/internal/station/encoder"
	"provisioner/internal/station/journal"
	"provisioner/internal/tagid"
	"provisioner/vault"
)

// program is the job of `station run`.
func (r *run) program(ctx context.Context, tag encoder.Tag, bound journal.Binding) (Line, error) {
	switch bound.State {
	case journal.Programmed:
		return repeat(tag, bound, "it is programmed already"), nil
	case journal.Spoiled:
		return refuse(tag, "it was spoiled before: discard it, or use `provisioner station reset`"), nil
	case journal.Resetting:
		return refuse(tag, "its reset was torn: finish that with `provisioner station reset`"), nil
	case journal.Begun:
		return r.resume(ctx, tag, bound)
	}
	if err := tag.CheckNew(); err != nil {
		return untouched(err), nil
	}
	bound, err := r.bind(ctx, tag.ID())
	if misread, is := errors.AsType[tagRefused](err); is {
		return refuse(tag, misread.Error()), nil
	} else if err != nil {
		return refuse(tag, "the station is stopping"), err
	}
	return r.write(tag, bound)
}

// bind gives a tag the row that was issued for it, or else the next of the stock. It waits for stock if need be.
func (r *run) bind(ctx context.Context, tagID string) (journal.Binding, error) {
	for {
		if bound, found, err := r.bindNamed(ctx, tagID, r.namesTags()); found || err != nil {
			return bound, err
		}
		next, err := r.supplier.awaitStock(ctx)
		if errors.Is(err, errNamed) {
			continue
		} else if err != nil {
			return journal.Binding{}, err
		}
		if b, err := r.openFor(next); err != nil {
			return journal.Binding{}, err
		} else if err := tagid.Of(b.manifest.Profile).Check(tagID); err != nil {
			return journal.Binding{}, tagRefused{err} // as the vault would refuse its receipt
		}
		bound, err := r.Journal.Bind(tagID, next)
		if !errors.Is(err, journal.ErrNoStock) { // else it was revoked just now
			r.supplier.noteStock()
			return bound, err
		}
	}
}

// openFor opens a batch, and checks that the encoder can write it.
func (r *run) openFor(batchID string) (*openBatch, error) {
	b, err := r.opened.get(batchID)
	if err != nil {
		return nil, err
	}
	return b, r.Encoder.Accepts(b.manifest.Profile)
}

func (r *run) keysOf(bound journal.Binding) (encoder.Keys, error) {
	b, err := r.openFor(cmp.Or(bound.File, bound.Batch))
	if err != nil {
		return encoder.Keys{}, err
	}
	return encoder.Keys{Manifest: b.manifest, Row: b.rows[cmp.Or(bound.Line, bound.Place)-1]}, nil
}

// resume finishes a torn tag with the keys that it was given before.
func (r *run) resume(ctx context.Context, tag encoder.Tag, bound journal.Binding) (Line, error) {
	if bound.Profile != r.Kind.Profile {
		return refuse(tag, fmt.Sprintf("it was begun with --profile %q: finish it with that", bound.Profile)), nil
	}
	if r.supplier.isRevoked(ctx, bound) {
		line := refuse(tag, "its keys were revoked before it was finished: discard it, or use `provisioner station reset`")
		line.Result, line.KeyID = Spoiled, bound.KeyID()
		return line, r.Journal.Advance(bound.TagID, journal.Spoiled)
	}
	return r.write(tag, bound)
}

// write is the one place where keys leave for a tag. The journal has bound them.
func (r *run) write(tag encoder.Tag, bound journal.Binding) (Line, error) {
	keys, err := r.keysOf(bound)
	if errors.Is(err, vault.ErrWrongIdentity) {
		return sealedAway(tag), nil
	} else if err != nil {
		return refuse(tag, "the station is stopping"), err
	}
	tap, err := tag.Program(keys)
	line, state := Line{Result: Programmed, KeyID: bound.KeyID(), Tap: tap}, journal.Programmed
	if isUnfit(err) {
		line.Result, line.Reason, state = Spoiled, err.Error(), journal.Spoiled
	} else if err != nil {
		return torn(bound, err), nil
	}
	if err := r.Journal.AdvanceLabelled(bound.TagID, state, encoder.LabelOf(tag)); err != nil {
		return torn(bound, errNotRecorded), err
	}
	return line, nil
}

var errNotRecorded = errors.New("its outcome could not be recorded")

// reset is the job of `station reset`. The keys are declared dead before the first
// of them is wiped, so that the readers hear of it even if the tag never comes back.
func (r *run) reset(_ context.Context, tag encoder.Tag, bound journal.Binding) (Line, error) {
	switch bound.State {
	case "":
		return refuse(tag, "it is not in this journal: reset it at the station that programmed it"), nil
	case journal.Reset:
		return repeat(tag, bound, "it is reset already"), nil
	}
	if r.Kind.Profile != "" && r.Kind.Profile != bound.Profile {
		return refuse(tag, "it is not of profile "+r.Kind.Profile), nil
	}
	keys, err := r.keysOf(bound)
	if errors.Is(err, vault.ErrWrongIdentity) {
		return sealedAway(tag), nil
	} else if err == nil && bound.State != journal.Resetting {
		err = r.Journal.Advance(bound.TagID, journal.Resetting)
	}
	if err != nil {
		return refuse(tag, "the station is stopping"), err
	}
	err = tag.Reset(keys)
	if isUnfit(err) {
		return Line{Result: Spoiled, KeyID: bound.KeyID(), Reason: err.Error()}, nil
	} else if err != nil {
		return torn(bound, err), nil
	}
	if err := r.Journal.Advance(bound.TagID, journal.Reset); err != nil {
		return torn(bound, errNotRecorded), err
	}
	return Line{Result: WasReset, KeyID: bound.KeyID()}, nil
}

// sealedAway refuses a tag whose batch the station can no longer open. The line goes on.
func sealedAway(tag encoder.Tag) Line {
	return refuse(tag, "its keys are sealed to another identity: "+advice.KeepIdentities.Sentence())
}

func isUnfit(err error) bool {
	_, unfit := errors.AsType[*encoder.Unfit](err)
	return unfit
}

func refuse(tag encoder.Tag, why string) Line {
	tag.Refuse(why)
	return Line{Result: Refused, Reason: why}
}

func repeat(tag encoder.Tag, bound journal.Binding, why string) Line {
	line := refuse(tag, why)
	line.KeyID, line.Repeat = bound.KeyID(), true
	return line
}

func torn(bound journal.Binding, cause error) Line {
	return Line{Result: Torn, KeyID: bound.KeyID(), Reason: cause.Error()}
}

// untouched is the line of a tag that failed before it was given keys.
func untouched(cause error) Line {
	if isUnfit(cause) {
		return Line{Result: Refused, Reason: cause.Error()}
	}
	return Line{Result: Torn, Reason: cause.Error()}
}
