"""Prints Home Assistant's result for one WebSocket command: ask.py URL TOKEN-FILE COMMAND-FILE."""

import asyncio
import json
import sys
from pathlib import Path

import aiohttp


async def ask(url, token, command):
    async with (
        aiohttp.ClientSession() as session,
        session.ws_connect(f"{url}/api/websocket", max_msg_size=0) as socket,
    ):
        await socket.receive_json()
        await socket.send_json({"type": "auth", "access_token": token})
        assert (await socket.receive_json())["type"] == "auth_ok"
        await socket.send_json({"id": 1, **command})
        answer = await socket.receive_json()
        assert answer["success"], answer
        return answer["result"]


token, command = (Path(name).read_text() for name in sys.argv[2:])
print(json.dumps(asyncio.run(ask(sys.argv[1], token.strip(), json.loads(command)))))
