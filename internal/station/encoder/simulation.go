package encoder

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"time"

	"provisioner/batch"
	"provisioner/internal/chip/softtag"
	"provisioner/internal/chipspec"
)

// simulation presents new software tags without end.
type simulation struct {
	ntags NTAGs
	maker *ecdsa.PrivateKey
	pause time.Duration
}

// Simulate returns an encoder that needs no hardware, and pauses before each tag.
// With a profile for the NTAG 424 DNA it sends the same commands as to a real one.
// With any other, its tags take whatever they are given.
func Simulate(pause time.Duration) (Encoder, error) {
	maker, err := ecdsa.GenerateKey(elliptic.P224(), rand.Reader)
	if err != nil {
		return nil, err
	}
	return &simulation{NTAGs{Maker: &maker.PublicKey}, maker, pause}, nil
}

func (*simulation) Accepts(*batch.Profile) error { return nil }
func (*simulation) Close() error                 { return nil }

func (s *simulation) Next(ctx context.Context) (Tag, error) {
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-time.After(s.pause):
	}
	soft, err := softtag.Make(s.maker)
	if err != nil {
		return nil, err
	}
	tag, err := s.ntags.identify(soft)
	if err != nil {
		return nil, err
	}
	return simulatedTag{tag}, nil
}

type simulatedTag struct{ *ntag }

func (t simulatedTag) Program(k Keys) (string, error) {
	if !chipspec.NTAG424.Matches(k.Manifest.Profile) {
		return "", nil
	}
	return t.program(k)
}
