from pydantic import BaseModel


class Preview(BaseModel):
    summary: str
