package httpapi

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"provisioner/internal/api/schema"
	"provisioner/vault"
)

// guard is the middleware before every route. It sets the time limits, and admits
// or refuses the caller before any of the body is read. Then it bounds the body.
func (s *Server) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		route := routeOf(r)
		rule := s.rules[route]
		r, served := visitOf(r.Context()).pace(r, rule.long)
		defer served()
		if err := s.admit(r, rule); err != nil {
			s.fail(w, r, err)
			return
		}
		// curl -d labels any body as a form, so read such a body as JSON.
		if !rule.public && r.Header.Get("Content-Type") == "application/x-www-form-urlencoded" {
			r.Header.Set("Content-Type", "application/json")
		}
		release, err := s.takeIn(r, s.bodies[route], rule.long)
		defer release()
		if err != nil {
			s.fail(w, r, err)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// admit authenticates a request, and applies the rate limit and the route's rule.
func (s *Server) admit(r *http.Request, rule rule) error {
	v := visitOf(r.Context())
	switch {
	case v.local:
		v.caller = vault.Local()
	case rule.public:
		return s.limit(r)
	default:
		scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		if !strings.EqualFold(scheme, "Bearer") {
			return cmp.Or(s.limit(r), errNoToken)
		}
		caller, err := s.vault.Authenticate(r.Context(), strings.TrimSpace(token))
		if err := s.identify(r, caller, err); err != nil {
			return err
		}
	}
	return v.permit(rule)
}

var errNoToken error = newProblem(http.StatusUnauthorized, "unauthenticated", "there is no token: send the header Authorization: Bearer TOKEN")

// identify finishes authentication, given the caller and the error from looking
// up a token or a session. It checks the caller's client certificate and rate
// limit.
func (s *Server) identify(r *http.Request, caller vault.Caller, lookup error) error {
	visitOf(r.Context()).caller = caller
	if lookup != nil && !errors.Is(lookup, vault.ErrUnauthenticated) {
		return lookup
	}
	if lookup == nil && caller.Certificate != "" &&
		(r.TLS == nil || len(r.TLS.PeerCertificates) == 0 || schema.Pin(r.TLS.PeerCertificates[0]) != caller.Certificate) {
		lookup = newProblem(http.StatusUnauthorized, "unauthenticated", "this token is good only with its own TLS client certificate: present that")
	}
	// Count failed authentications separately, so that someone with a revoked token
	// can't use up the rate limit of the caller's new one.
	key := caller.Name
	if lookup != nil {
		key += "/refused"
	}
	return cmp.Or(s.limitAs(r, key), lookup)
}

// permit refuses a caller whose role the route's rule doesn't allow.
func (v *visit) permit(rule rule) error {
	if rule.public || rule.action.Allows(string(v.caller.Role)) {
		return nil
	}
	return newProblem(http.StatusForbidden, "forbidden", fmt.Sprintf("this is not for the role %s: use a token of the role %s", v.caller.Role, rule.who()))
}

func (s *Server) limit(r *http.Request) error { return s.limitAs(r, "") }

// limitAs counts a request against the rate limit for key or, if the caller is
// unknown, against the limit for its address.
func (s *Server) limitAs(r *http.Request, key string) error {
	v, limiter := visitOf(r.Context()), s.callerLimit
	if v.caller.Name == "" {
		limiter, key = s.addressLimit, addressOf(r)
	}
	if limiter.allow(key) {
		return nil
	}
	return newProblem(http.StatusTooManyRequests, "rate_limited", fmt.Sprintf("the limit is %g requests a second: wait, and repeat the request", limiter.rate))
}
