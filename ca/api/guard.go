package api

import (
	"encoding/hex"
	"errors"
	"io"
	"net/http"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/bearer"
	"vane.local/console/verify/guard"
	"vane.local/console/verify/jcs"
)

// guardRoutes take an API key with the role guard, or an agent's secret. No other route does.
var guardRoutes = []route{
	{pattern: "GET /v1/guard/identity", status: http.StatusOK, guard: true, serve: ofGate(guardIdentity)},
	{pattern: "GET /v1/guard/session-key", status: http.StatusOK, guard: true, serve: sessionKey},
	{pattern: "POST /v1/guard/standing", status: http.StatusOK, guard: true, serve: ofGate(standing)},
	{pattern: "POST /v1/guard/partners", status: http.StatusOK, guard: true, serve: ofGate(guardPartners)},
	{pattern: "POST /v1/guard/access", status: http.StatusOK, guard: true, polled: true, serve: ofGate(access)},
	{pattern: "POST /v1/guard/decide", status: http.StatusOK, guard: true, serve: ofGate(decide)},
	{pattern: "POST /v1/guard/review", status: http.StatusOK, guard: true, serve: ofGate(review)},
	{pattern: "POST /v1/guard/report", status: http.StatusOK, guard: true, serve: ofGate(report)},
}

// authenticate sets the exchange's gate or its company, and returns the name of the credential.
func (x *exchange) authenticate() (credential string, err error) {
	secret := bearer.Token(x.Request)
	if x.route.guard {
		x.gate, err = x.authority.AuthenticateGuard(x.Context(), secret)
		if err == nil {
			return x.gate.CompanyID + " " + x.gate.Operator(), nil
		}
		if !errors.Is(err, ca.ErrFullKey) {
			return "", err
		}
	}
	x.company, err = x.authority.Authenticate(x.Context(), secret)
	if err != nil {
		return "", err
	}
	return x.company.Operator(), nil
}

// ofGate adapts a route that a full key may not use.
func ofGate(serve func(*exchange) (any, error)) func(*exchange) (any, error) {
	return func(x *exchange) (any, error) {
		if x.gate == nil {
			const sentence = "This is a full API key, and only one with the role guard has calls decided"
			return nil, &httpError{status: http.StatusForbidden, Message: sentence, Code: "FULL_KEY"}
		}
		return serve(x)
	}
}

// maxGuardBody has room for the largest message that a guard takes, and a passport beside it.
const maxGuardBody = 17 << 20

// decodeFromGuard refuses an unknown field, which may be a newer guard's and ask for a check that is not made here.
func (x *exchange) decodeFromGuard(into any) error {
	tooLarge := failure(http.StatusRequestEntityTooLarge, "The request body is over the limit of 17 MiB")
	if x.ContentLength > maxGuardBody {
		return tooLarge
	}
	body, err := io.ReadAll(io.LimitReader(x.Body, maxGuardBody+1))
	switch {
	case len(body) > maxGuardBody:
		return tooLarge
	case err != nil:
		return badRequest("The request body was cut short")
	case jsontext.Value(body).Kind() != '{':
		return badRequest("Invalid JSON: the body must be an object")
	}
	if err := json.Unmarshal(body, into, strict); err != nil {
		return badRequest("Invalid JSON: %v", jcs.Explain(err))
	}
	return nil
}

// guardAPILevel tells a guard what it may send. Level 1 has a call's target, notify and hook, and the route access.
const guardAPILevel = 1

func guardIdentity(x *exchange) (any, error) {
	company, err := x.authority.Company(x.Context(), x.gate.CompanyID)
	if err != nil {
		return nil, err
	}
	keys, err := company.PublicKeys(x.Context(), false)
	return struct {
		CompanyID string       `json:"companyId"`
		AgentID   string       `json:"agentId,omitzero"`
		Keys      []verify.JWK `json:"keys"`
		APILevel  int          `json:"apiLevel"`
	}{x.gate.CompanyID, x.gate.AgentID, keys.Keys, guardAPILevel}, err
}

func sessionKey(x *exchange) (any, error) {
	get := x.company.SessionKey
	if x.gate != nil {
		get = x.gate.SessionKey
	}
	key, err := get(x.Context())
	return struct {
		Key string `json:"key"`
	}{hex.EncodeToString(key)}, err
}

// standing forgives a passport its age for a day, since a guard lets a call that began in time finish.
func standing(x *exchange) (any, error) {
	var body struct {
		Passport    string `json:"passport"`
		RequestHash string `json:"requestHash"`
	}
	f := fields{x.decodeFromGuard(&body)}
	f.required("passport", body.Passport)
	if f.err != nil {
		return nil, f.err
	}
	now := x.authority.Now()
	opts := verify.Options{RequestHash: body.RequestHash, Leeway: ca.MaxTTL}
	result, err := x.gate.Verify(x.Context(), body.Passport, now, opts)
	if err != nil {
		return nil, err
	}
	reply := struct {
		Stands    bool        `json:"stands"`
		CheckedAt ca.Time     `json:"checkedAt"`
		Code      verify.Code `json:"code,omitzero"`
		Message   string      `json:"message,omitzero"`
		Rotated   bool        `json:"rotated,omitzero"`
	}{Stands: result.Valid(), CheckedAt: ca.Time{Time: now}}
	if !result.Valid() {
		reply.Code = result.Refusal.Code
		reply.Message = result.Refusal.Message
		reply.Rotated = result.Refusal.Rotated
	}
	return reply, nil
}

func guardPartners(x *exchange) (any, error) {
	var body struct {
		Org string `json:"org"`
	}
	if err := x.decodeFromGuard(&body); err != nil {
		return nil, err
	}
	partners, err := x.gate.Partners(x.Context(), body.Org)
	return struct {
		CheckedAt ca.Time      `json:"checkedAt"`
		Partners  []ca.Partner `json:"partners"`
	}{ca.Time{Time: x.authority.Now()}, partners}, err
}

func access(x *exchange) (any, error) {
	var query guard.AccessQuery
	if err := x.decodeFromGuard(&query); err != nil {
		return nil, err
	}
	return x.gate.Access(x.Context(), query)
}

func decide(x *exchange) (any, error) {
	var call guard.Call
	if err := x.decodeFromGuard(&call); err != nil {
		return nil, err
	}
	return x.gate.Decide(x.Context(), call)
}

func review(x *exchange) (any, error) {
	var list guard.ToolList
	if err := x.decodeFromGuard(&list); err != nil {
		return nil, err
	}
	hidden, err := x.gate.Review(x.Context(), list)
	return struct {
		Hidden []string `json:"hidden"`
	}{hidden}, err
}

func report(x *exchange) (any, error) {
	var seen guard.Report
	if err := x.decodeFromGuard(&seen); err != nil {
		return nil, err
	}
	return struct{}{}, x.gate.Report(x.Context(), seen)
}
