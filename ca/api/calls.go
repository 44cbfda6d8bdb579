package api

import (
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify"
)

func verifyCall(x *exchange) (any, error) {
	var body struct {
		Token      string         `json:"token"`
		Capability string         `json:"capability"`
		Args       jsontext.Value `json:"args"`
	}
	f := fields{x.decode(&body, strict)}
	if _, _ = f.required("token", body.Token), f.required("capability", body.Capability); f.err != nil {
		return nil, f.err
	}
	var args verify.Args
	if present(body.Args) != nil {
		var err error
		if args, err = verify.ParseArgs(body.Args); err != nil {
			return nil, badRequest("Missing or invalid field: args: %v", err)
		}
	}
	enforced, err := x.company.EnforceCall(x.Context(), body.Token, body.Capability, args)
	if err != nil {
		return nil, err
	}
	reply := x.verdictOf(enforced.Result)
	if reply.Valid {
		reply.AgentID, reply.AuthOverheadMs = enforced.Entry.AgentID, &enforced.Entry.AuthOverheadMs
	}
	return reply, nil
}
