import createClient from "openapi-fetch";
import type { paths } from "./ingesta.js";

declare const process: { env: Record<string, string> };

const client = createClient<paths>({ baseUrl: process.env.SERVICE });
const { data: dataset } = await client.POST("/v1/datasets", {
  body: { file: process.env.TABLE },
  bodySerializer(body) {
    const form = new FormData();
    form.append("file", new Blob([body.file]), "stomachs.csv");
    return form;
  },
});
const { data: started } = await client.POST("/v1/daily-ration/evacuation", {
  body: { dataset_id: dataset!.id, evacuation: { rate: 0.2 }, models: ["eggers"] },
});
const { data: result } = await client.GET("/v1/results/{id}", { params: { path: { id: started!.id! } } });
console.log(String(result!.estimates.find((row) => row.name === "daily_ration")!.value));
