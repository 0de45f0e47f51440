// Package httpapi serves a vault over HTTP: the JSON API, its OpenAPI document,
// metrics and the auditors' page.
//
// Every route names the roles that may use it, and one that names none is open
// to no one. Batches and exports are sealed and signed, but tokens and imported
// keys are not: beyond loopback, serve [Server] over TLS. To honour client
// certificates, have the TLS configuration request them; they are matched by
// their public key, and need no certificate authority.
//
// Importing this package replaces huma.NewError for the whole program, because
// huma's own errors echo what was sent.
package httpapi

import (
	"io"
	"net/http"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humachi"
	"github.com/go-chi/chi/v5"
	"github.com/sirupsen/logrus"

	"provisioner/internal/api/dashboard"
	"provisioner/vault"
)

// Options configure a [Server]. The zero value logs nothing and limits no rate.
type Options struct {
	// Log gets a line for each request, with its route and never its URL or body.
	Log logrus.FieldLogger
	// RateLimit is the requests a second that each caller, and each anonymous
	// address, may make. Twice as many may come in a burst.
	RateLimit float64
	// PoolTarget is the size that the pool is kept at, for the page and metrics.
	PoolTarget int
}

// Server is the HTTP handler for a vault.
type Server struct {
	vault   *vault.Vault
	log     logrus.FieldLogger
	mux     *chi.Mux
	guarded chi.Router
	api     huma.API
	rules   map[string]rule   // by "METHOD /pattern"
	bodies  map[string]bounds // likewise
	budget  *budget
	metrics *metrics

	callerLimit, addressLimit *limiter
	refusals                  streaks
}

// New returns the handler for v.
func New(v *vault.Vault, opts Options) *Server {
	if opts.Log == nil {
		silent := logrus.New()
		silent.SetOutput(io.Discard)
		opts.Log = silent
	}
	s := &Server{
		vault: v, log: opts.Log, mux: chi.NewRouter(), rules: map[string]rule{}, bodies: map[string]bounds{}, budget: newBudget(),
		metrics:     newMetrics(v, opts.PoolTarget),
		callerLimit: newLimiter(opts.RateLimit), addressLimit: newLimiter(opts.RateLimit),
	}
	s.mux.Use(s.observe)
	s.mux.NotFound(func(w http.ResponseWriter, r *http.Request) {
		s.fail(w, r, newProblem(http.StatusNotFound, "not_found", "there is no such route: /openapi.json lists them"))
	})
	s.mux.MethodNotAllowed(func(w http.ResponseWriter, r *http.Request) {
		s.fail(w, r, newProblem(http.StatusMethodNotAllowed, "invalid", "the route takes another method: /openapi.json lists them"))
	})
	s.guarded = s.mux.With(s.guard)
	s.api = humachi.New(s.guarded, apiConfig())

	s.addBatchRoutes()
	s.addAuditorRoutes()
	s.addAccessRoutes()
	s.addApprovalRoutes()
	s.addSignerRoutes()
	s.addKeyRoutes()
	deliveryDesk{s}.addRoutes()
	s.addProfileRoutes()
	addMasterRoutes(s)
	s.addCustodyRoutes()
	s.addBlocklistRoutes()
	s.addHealthRoutes()
	s.addOpenAPIRoute()
	s.addPageRoutes(dashboard.New(v, opts.PoolTarget))
	return s
}

// ServeHTTP serves a request from the network, whose caller must authenticate.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) { s.serve(w, r, false) }

// Local returns a handler that treats every request as coming from [vault.Local],
// an admin. Serve it only where being able to connect is proof enough, as on a
// private socket.
func (s *Server) Local() http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { s.serve(w, r, true) })
}
