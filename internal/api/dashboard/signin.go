package dashboard

import (
	"net/http"
	"net/url"
	"path"
	"strings"
)

// SignIn shows the form, with the reason why the last attempt failed. Next is where it leads.
func SignIn(w http.ResponseWriter, status int, problem, next string) error {
	return render(w, status, "sign-in.html", struct{ Problem, Next string }{problem, Destination(next)})
}

// Destination returns where to go after signing in, given the address that was asked for. It is
// always one of these pages. A download leads to the page that offers it, with the same filter.
func Destination(asked string) string {
	address, err := url.Parse(asked)
	if err != nil {
		return "/"
	}
	to := url.URL{Path: address.Path, RawQuery: address.Query().Encode()}
	switch patternOf(to.Path) {
	case "":
		return "/"
	case "/report.zip":
		to.Path = "/report"
	case "/tables/{name}":
		to.Path = pageOfTable(strings.TrimSuffix(path.Base(to.Path), ".csv"))
	case "/deliveries/{id}":
		to.Path, _, _ = strings.Cut(to.Path, ".")
	}
	if holdsSecret(&to) {
		return "/"
	}
	return to.String()
}

// Refuse shows why a request failed.
func Refuse(w http.ResponseWriter, status int, why string) error {
	return render(w, status, "refusal.html", struct{ Title, Why string }{http.StatusText(status), why})
}
