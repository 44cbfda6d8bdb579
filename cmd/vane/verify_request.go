package main

import (
	"cmp"

	"vane.local/console/verify"
	"vane.local/console/verify/paste"
	"vane.local/console/verify/text"
)

// adopt asks what a pasted request asks, wherever no flag says otherwise. It returns what is left unchecked.
func (f *verifyFlags) adopt(a *app, request *paste.Request) (caveat string, _ error) {
	if request == nil {
		return "", nil
	}
	if request.Caveat != "" {
		a.remark("%s", request.Caveat)
	}
	take := func(name string, flag *string, asked string) {
		if *flag == "" && asked != "" {
			*flag = asked
			a.remark("Checking the request's %s, %s.", name, text.Quote(asked))
		}
	}
	asked := request.Options
	ofPassport := cmp.Or(f.Tool, f.Nonce, f.Audience, f.RequestHash) != ""
	ofCall := f.Call.Capability != "" || f.Call.Args != nil || f.Call.Spend
	if !ofCall && (f.Kind == "" || f.Kind == verify.KindPassport || f.Kind == verify.KindCrossOrg) {
		take("tool", &f.Tool, asked.Tool)
		take("nonce", &f.Nonce, asked.Nonce)
		take("audience", &f.Audience, asked.Audience)
		take("hash", &f.RequestHash, asked.RequestHash)
	}
	if ofPassport || (f.Kind != "" && f.Kind != verify.KindCall && f.Kind != verify.KindCrossOrg) {
		return request.Caveat, nil
	}
	take("capability", &f.Call.Capability, asked.Call.Capability)
	if f.Call.Args == nil && request.Args != "" {
		args, err := verify.ParseArgs([]byte(request.Args))
		if err != nil {
			return "", wrongCall("in the request: %w", err)
		}
		f.Call.Args = &args
	}
	return request.Caveat, nil
}
