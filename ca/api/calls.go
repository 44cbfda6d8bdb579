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
	_ = f.required("token", body.Token)
	_ = f.required("capability", body.Capability)
	if f.err != nil {
		return nil, f.err
	}
	var args verify.Args
	if present(body.Args) != nil {
		var err error
		args, err = verify.ParseArgs(body.Args)
		if err != nil {
			return nil, badRequest("Missing or invalid field: args: %v", err)
		}
	}
	enforced, err := x.company.EnforceCall(x.Context(), body.Token, body.Capability, args)
	if err != nil {
		return nil, err
	}
	reply := x.verdictOf(enforced.Result)
	if reply.Valid {
		reply.AgentID = enforced.Entry.AgentID
		reply.AuthOverheadMs = &enforced.Entry.AuthOverheadMs
	}
	return reply, nil
}
