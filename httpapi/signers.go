package httpapi

import (
	"context"
	"net/http"
	"strconv"
	"strings"

	"provisioner/internal/api/schema"
	"provisioner/vault"
)

type signerID struct {
	ID string `path:"id" maxLength:"16" doc:"As the first line of its signer.pub ends."`
}

func (s *Server) addSignerRoutes() {
	list := func(ctx context.Context, by vault.Caller, in *optionalPage) (*body[schema.Page[vault.SignerTerm]], error) {
		// The vault verifies the whole chain of hand-overs for any part of it.
		terms, err := s.vault.Signers(ctx, by)
		sent := min(numberIn(in.Cursor), len(terms))
		return answer(pageOf(terms[sent:], in.limit(), func(vault.SignerTerm) string { return strconv.Itoa(sent + in.Limit) }), err)
	}
	handle(s, route{id: "signers", pattern: "GET /v1/signers", summary: "The signers and their hand-overs; the last is the present one", rule: everyRole}, list)

	handle(s, route{id: "replace-signer", pattern: "POST /v1/signers", summary: "Replace the signer", rule: admins, mayWait: true},
		func(ctx context.Context, by vault.Caller, in *body[schema.SignerChange]) (*body[schema.Page[vault.SignerTerm]], error) {
			if err := s.vault.ReplaceSigner(ctx, by, in.Body.Stolen); err != nil {
				return nil, err
			}
			return list(ctx, by, new(optionalPage))
		})

	handle(s, route{id: "hand-over", pattern: "GET /v1/signers/{id}/hand-over", summary: "A signer's hand-over, byte for byte as signed", rule: everyRole, answer: bytesAs("application/json")},
		func(ctx context.Context, by vault.Caller, in *signerID) (*file, error) {
			term, err := s.handedOver(ctx, by, in.ID)
			return &file{"application/json", []byte(term.HandOver)}, err
		})

	handle(s, route{id: "hand-over-signature", pattern: "GET /v1/signers/{id}/signature", summary: "That signer's minisign signature of it", rule: everyRole, answer: bytesAs("text/plain")},
		func(ctx context.Context, by vault.Caller, in *signerID) (*file, error) {
			term, err := s.handedOver(ctx, by, in.ID)
			return &file{"text/plain; charset=utf-8", []byte(term.Signature)}, err
		})
}

// handedOver returns a signer that has signed a hand-over.
func (s *Server) handedOver(ctx context.Context, by vault.Caller, id string) (vault.SignerTerm, error) {
	terms, err := s.vault.Signers(ctx, by)
	if err != nil {
		return vault.SignerTerm{}, err
	}
	for _, term := range terms {
		if strings.EqualFold(term.ID, strings.TrimLeft(id, "0")) && term.Signature != "" {
			return term, nil
		}
	}
	return vault.SignerTerm{}, newProblem(http.StatusNotFound, "not_found", "that signer has signed no hand-over: it still signs, was stolen, or is not this vault's. "+
		"If batches don't verify, get signer.pub from an admin")
}
