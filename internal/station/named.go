package station

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/internal/station/journal"
	"provisioner/vault"
)

// With a derived profile or a list of tags, a station has no stock. It uses the row that it
// fetched for a tag, or asks the vault when it sees the tag.

// errNamed says that there will be no stock, because the station names its tags.
var errNamed = errors.New("the profile has keys only for named tags")

// tagRefused is why one tag gets no keys. The line goes on.
type tagRefused struct{ error }

func (s Station) namesTags() bool { return len(s.Tags) > 0 || s.Journal.Derives(s.Kind.Profile) }

// bindNamed gives a tag the row that waits for it. If there is none, and ask is set, it asks the vault.
func (r *run) bindNamed(ctx context.Context, tagID string, ask bool) (b journal.Binding, found bool, err error) {
	if b, found, err = r.Journal.NamedRow(r.Kind, tagID); found {
		_, err = r.openFor(b.File)
		if errors.Is(err, vault.ErrWrongIdentity) || err == nil && r.supplier.isRevoked(ctx, b) {
			_, err = r.Journal.DropNamed(func(other journal.Binding) bool { return other == b })
			found, ask = false, true // the vault says why, or has a new row
		}
	}
	if err == nil && !found && ask {
		if err = r.supplier.fetchNamed(ctx, tagID); err == nil {
			b, found, err = r.Journal.NamedRow(r.Kind, tagID)
		}
		if found {
			_, err = r.openFor(b.File)
		} else if err == nil {
			err = tagRefused{errors.New("the vault has not heard of its reset: present it again")}
		}
	}
	if err == nil && found {
		b, err = r.Journal.BindNamed(r.Kind, tagID)
	}
	return b, found, err
}

func (*offline) fetchNamed(context.Context, string) error {
	return tagRefused{errors.New("no lot has keys for it: order them with `provisioner station order --tags`")}
}

// fetchNamed asks for one tag's row, and waits for a vault that is away.
func (b *background) fetchNamed(ctx context.Context, tagID string) error {
	if old, err := b.Journal.Lookup(tagID); err != nil {
		return err
	} else if old.State == journal.Reset && b.Journal.Unsent() > 0 {
		b.awaitRound(ctx) // or the vault would give the old row again
	}
	for deadline := time.Now().Add(b.Patience); ; pause(ctx, roundEvery/4) {
		err := b.pullNamed(ctx, []string{tagID})
		if concernsTag(err) {
			return tagRefused{err}
		} else if err == nil || ctx.Err() != nil || !client.MayPass(err) || time.Now().After(deadline) {
			return err
		}
	}
}

func (b *background) awaitRound(ctx context.Context) {
	for range 2 { // the first may have begun too early
		b.mu.Lock()
		over := b.roundOver
		b.mu.Unlock()
		b.hurry()
		select {
		case <-over:
		case <-ctx.Done():
		}
	}
}

// concernsTag reports whether the vault refused a request for one of the tags in it.
func concernsTag(err error) bool {
	p, refused := errors.AsType[*schema.Problem](err)
	return refused && p.Item > 0 && p.Status < http.StatusInternalServerError
}

// fetchList fetches the rows of the listed tags that the journal has nothing for. If the
// vault is away, the line starts with what it has.
func (b *background) fetchList(ctx context.Context) error {
	var due []string
	for _, id := range b.Tags {
		bound, err := b.Journal.Lookup(id)
		_, waits, namedErr := b.Journal.NamedRow(b.Kind, id)
		if err := errors.Join(err, namedErr); err != nil {
			return err
		} else if !waits && bound.State == "" {
			due = append(due, id)
		}
	}
	for part := range slices.Chunk(due, 1000) {
		if err := b.pullNamed(ctx, part); err != nil && client.MayPass(err) {
			b.Warn(fmt.Sprintf("not all the listed tags' keys could be fetched: %v", err))
			return nil
		} else if err != nil {
			return err
		}
	}
	return nil
}

// pullNamed records its order first, so that after a crash the same request fetches the same batch.
func (b *background) pullNamed(ctx context.Context, tagIDs []string) error {
	order, err := b.Journal.OrderFor(b.Kind, tagIDs)
	if err != nil {
		return err
	}
	request := vault.Request{ID: order.RequestID, Source: order.Source, Profile: order.Profile, TagIDs: &tagIDs}
	if request.Last, err = lastBatch(b.Journal); err != nil {
		return err
	}
	pulled, err := b.Vault.Pull(ctx, b.Receiver, request)
	if cancelsOrder(err) || errors.Is(err, vault.ErrWrongIdentity) {
		return errors.Join(err, b.Journal.Withdraw(order))
	} else if err != nil {
		return err
	} else if err := b.Journal.AddSigner(pulled.Signer); err != nil {
		return err
	}
	_, err = b.Journal.AddLot(pulled.Manifest, pulled.Sealed, pulled.Rows, func(int) bool { return false })
	return err
}
