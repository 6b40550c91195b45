import os, json, types
T = types.SimpleNamespace(floor=0.01, hole=0.01, outline=0.3, island=-3.0, closure=-1.3, margin=20.0, wedge=2.0, short=1.0, straight=0.8, colour=1.0, narrow=1.0, over=1.0, ent=1.0, odd=-5.0, width=16, passes=3, a=0.0,b=4.0,c=2.0,faded=False,minor=0.3,ruin=0.2,effort=1.0,rep=4,grow=3,seeds=1000)
T.__dict__.update(json.loads(os.environ.get("TUNE", "{}")))
