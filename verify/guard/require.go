package guard

import (
	"net/http"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify"
	"vane.local/console/verify/guard/internal/message"
)

// Require lets a request through to next only with a good passport that covers the scope, which may be empty.
// A bad passport is 401, and a missing scope 403.
//
// Under Oversight, a request that needs tool:<name> is a call of that tool. Its arguments are its body, which is a JSON
// object or empty, and it may have no query. One that needs resource:read reads its own path and query. A refusal by
// the operator's rules is 403.
func (g *Guard) Require(scope string, next http.Handler) http.Handler {
	tool, isTool := strings.CutPrefix(scope, "tool:")
	isCall := (isTool && tool != "") || scope == "resource:read"
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		v := new(g.httpRequestBy(r))
		v.isCall = isCall
		denied := v.identify()
		switch {
		case isCall && g.Oversight != nil && (denied == nil || v.belongsOnRecord(denied)):
			v.target = g.requestTarget(r, next)
			denied = v.decideRequest(scope, denied)
		case denied == nil:
			denied = v.authorise(scope)
		}
		if denied != nil {
			v.deny(w, denied)
			return
		}
		v.listening.Store(r.Method == http.MethodGet)
		ctx, end := v.begin()
		defer end()
		out := v.outbound(ctx, v.body)
		if isCall && isTool && g.Oversight != nil &&
			len(v.body) > 0 { // it was checked as JSON, and must not be read as a form
			out.Header.Set("Content-Type", jsonType)
		}
		if v.index == 0 {
			next.ServeHTTP(w, out)
			return
		}
		ending := Unanswered
		defer func() { v.ended(ending) }()
		watched := &watchedWriter{ResponseWriter: w}
		next.ServeHTTP(watched, out)
		switch {
		case v.cutOff.Load() != nil:
			ending = CutOff
		case r.Context().Err() != nil:
			ending = Abandoned
		default:
			ending = endingOf(watched.status)
		}
	})
}

func (v *httpRequest) decideRequest(scope string, refused *denial) *denial {
	if tool, isTool := strings.CutPrefix(scope, "tool:"); isTool {
		v.opts.Tool = tool
	}
	args, unread := v.args()
	if refused == nil {
		refused = unread
	}
	return v.decide(v.ctx, scope, args, refused)
}

func (v *httpRequest) args() (jsontext.Value, *denial) {
	if denied := v.readBody(); denied != nil {
		return nil, denied
	}
	if v.opts.Tool == "" {
		args, _ := json.Marshal(map[string]string{"uri": v.request.URL.RequestURI()}, jsontext.AllowInvalidUTF8(true))
		return args, nil
	}
	if v.request.URL.RawQuery != "" {
		return nil, badRequest(message.InvalidParams, "a tool takes its arguments in the body, and no query")
	}
	if err := checkFraming(v.request.Header); err != nil {
		return nil, badRequest(message.InvalidRequest, err.Error())
	}
	args, err := verify.CanonicalArgs(v.body)
	if err != nil {
		return nil, badRequest(message.InvalidParams, err.Error())
	}
	return args, nil
}
